"""Steps that write a study's tables and its report."""

from pathlib import Path

import pandas as pd

from rsiv.files import written_whole
from rsiv.render.report.study import write_study_report
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.study import study_tables
from rsiv.render.tables.table import write_tables
from rsiv.render.text import one_line
from rsiv.sample.groups import Sample
from rsiv.settings.study import Study
from rsiv.settings.yaml_text import read_yaml


def render_tables(tables: str, study: Study, **stored: Sample | pd.DataFrame) -> None:
    write_tables(study_tables(StudyResults.of(stored, study)), tables)


def write_report(
    report: str,
    warnings: str,
    tables: str,
    figures: str,
    study: Study,
    data_seed: int | None,
    published: str | None = None,
    **stored: Sample | pd.DataFrame,
) -> None:
    results: StudyResults[Study] = StudyResults.of(stored, study)
    name = Path(report).parent.name
    compared = read_yaml(published) if published else None
    write_study_report(results, name, data_seed, compared, figures, report)
    with written_whole(warnings) as partial:  # for the terminal
        partial.write_text("".join(f"{one_line(w)}\n" for w in results.all("warnings")), "utf-8")
