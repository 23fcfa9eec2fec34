"""Steps that write a study's tables and its report."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from rsiv.files import atomic_write
from rsiv.messages import Message, each_once, omissions_in, warnings_in
from rsiv.render.report.study import write_study_report
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.formats import write_tables
from rsiv.render.tables.study import study_tables
from rsiv.settings.study import Study
from rsiv.settings.study_warnings import study_warnings
from rsiv.settings.yaml_text import read_yaml


def render_tables(tables: str, study: Study, **stored: str) -> None:
    write_tables(study_tables(StudyResults.load(stored, study)), tables)


def write_report(
    report: str,
    warnings: str,
    tables: str,
    figures: str,
    study: Study,
    data_seed: int | None,
    comment_warnings: Sequence[Message],
    published: str | None = None,
    **stored: str,
) -> None:
    """`warnings` is for the terminal."""
    results = StudyResults.load(stored, study)
    compared = read_yaml(published) if published else None
    of_study_file = [*study_warnings(study), *comment_warnings]
    name = Path(report).parent.name
    write_study_report(results, name, data_seed, compared, figures, report, of_study_file)
    omissions = omissions_in(
        results.messages("estimates", "itt", "specifications", "specifications_itt")
    )
    messages = each_once(warnings_in([*omissions, *of_study_file, *results.main_messages()]))
    with atomic_write(warnings) as partial:
        partial.write_text(json.dumps([asdict(message) for message in messages]))
