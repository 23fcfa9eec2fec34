"""Steps that write a study's tables and its report."""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from rsiv.files import atomic_write
from rsiv.messages import omissions_in, warnings_in
from rsiv.render.report.study import write_study_report
from rsiv.render.study_results import ESTIMATED, StudyResults
from rsiv.render.tables.study import study_tables
from rsiv.render.tables.table import write_tables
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
    with atomic_write(warnings) as partial:  # for the terminal
        messages = warnings_in(results.messages(*ESTIMATED[:2])) + omissions_in(
            results.messages(*ESTIMATED[2:])
        )
        partial.write_text(json.dumps([asdict(message) for message in messages]))
