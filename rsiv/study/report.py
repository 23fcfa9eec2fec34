"""Steps that write a study's tables and its report."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

from rsiv.render.report.study import undrawn_labels, write_study_report
from rsiv.render.report.tables import ReportTables
from rsiv.render.study_results import StudyResults
from rsiv.render.tables.effects.built_in import effects_tables
from rsiv.render.tables.formats import write_tables
from rsiv.render.tables.study import study_tables
from rsiv.settings.study import Study
from rsiv.settings.study_warnings import study_warnings
from rsiv.settings.yaml_text import read_yaml
from rsiv.storage.files import atomic_write
from rsiv.study.loading import StudyFile
from rsiv.wording.messages import (
    AWAITING_OUTCOMES,
    AWAITING_TAKEUP,
    Message,
    each_once,
    not_accepted,
    note,
    omissions_in,
    warnings_in,
)
from rsiv.wording.phrases import counted

# The results that need no outcome, and those of them that need take-up.
OF_SAMPLE: tuple[str, ...] = (
    "preparation",
    "data_file",
    "cells",
    "sample",
    "balance",
    "balance_by_arm",
    "baseline",
    "power",
)
OF_TAKEUP = ("takeup", "compliance")


def load_results(study: Study, stored: Mapping[str, str]) -> StudyResults[Study]:
    """A study whose outcomes are all blank is shown as one that has none."""
    results = StudyResults.load(stored, study, study.look)
    if AWAITING_OUTCOMES not in results.main_messages():
        return results
    study = study.before_outcomes()
    shown = OF_SAMPLE + OF_TAKEUP
    if AWAITING_TAKEUP in results.final_sample.messages:
        study = replace(study, sample=replace(study.sample, takeup=None))
        shown = OF_SAMPLE
    stored = {name: path for name, path in stored.items() if name in shown}
    return StudyResults.load(stored, study, study.look)


def render_tables(tables: str, study: Study, **stored: str) -> ReportTables:
    return tabulate(load_results(study, stored), tables)


def tabulate(results: StudyResults[Study], folder: Path | str) -> ReportTables:
    effects = effects_tables(results)
    tables = study_tables(results, effects)
    write_tables(tables, folder)
    return ReportTables.of(tables, effects)


def write_report(
    report: str,
    warnings: str,
    tables: str,
    for_report: ReportTables,
    figures: str,
    study_file: StudyFile,
    data_seed: int | None,
    published: str | None = None,
    **stored: str,
) -> None:
    """`warnings` is for the terminal."""
    results = load_results(study_file.study, stored)
    of_study_file = report_on(
        results, for_report, study_file, figures, report, published, data_seed
    )
    omissions = omissions_in(
        results.messages("estimates", "itt", "specifications", "specifications_itt")
    )
    messages = [*omissions, *of_study_file, *results.main_messages(), *results.messages("scale_up")]
    unread = not_accepted(messages, results.settings.accept)
    messages = each_once(warnings_in(unread)) + _last_notes(results, Path(report).parent)
    with atomic_write(warnings) as partial:
        partial.write_text(json.dumps([asdict(message) for message in messages]))


def report_on(
    results: StudyResults[Study],
    tables: ReportTables,
    study_file: StudyFile,
    figures: Path | str,
    report: Path | str,
    published: str | None,
    data_seed: int | None = None,
) -> list[Message]:
    """Returns the messages that are about the study file, and no result."""
    messages = [*study_warnings(study_file.study), *study_file.messages, *tables.warnings]
    messages += undrawn_labels(results, figures)
    compared = read_yaml(published) if published else None
    name = Path(report).parent.name
    front = study_file.front.given() | ({} if data_seed is None else {"data_seed": data_seed})
    write_study_report(results, tables, name, front, compared, figures, report, messages)
    return messages


def _last_notes(results: StudyResults[Study], folder: Path) -> list[Message]:
    """The few that the terminal shows."""
    if not results.settings.outcome:
        return [AWAITING_OUTCOMES]
    alone = max(fit.alone for name in ("itt", "estimates") for fit in results.fits(name))
    text = (
        f"{(folder / 'steps').as_posix()} holds {counted(alone, 'cell')} of one person, and so "
        "her outcome. To share the results without it, use `rsiv export`."
    )
    return [note("cells_of_one", text)] if alone else []
