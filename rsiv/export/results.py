"""One study's results as they may be shared. Tables and the report are made anew, from findings
whose messages quote no value of the data."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from rsiv.export.studies import Exported
from rsiv.export.withholding import Withholding
from rsiv.settings.study import FrontMatter
from rsiv.study.loading import StudyFile
from rsiv.study.products import rendered_from, result_tables
from rsiv.study.report import load_results, report_on, tabulate
from rsiv.wording.messages import notes_in


@dataclass(frozen=True)
class Shared:
    captions: dict[str, str]  # of the tables, by file name
    figures: list[str]
    numbered_columns: set[str]  # whose categories' names are withheld
    named_columns: set[str]  # whose categories' names are shown


def share_results(exported: Exported, places: Mapping[str, str], target: Path) -> Shared:
    withholding = Withholding(exported, places)
    source = Path("results", exported.name)
    study = exported.file.study
    study = replace(
        study,
        sample=replace(study.sample, data=places[study.sample.data]),
        draw=study.draw and places[study.draw],
        power=exported.shared(study.power, places),
        tables=exported.shared(study.tables, places),
    )
    results = load_results(study, rendered_from(exported.name, study))
    results.edit(withholding.table, withholding.message)

    shutil.copytree(source / "figures", target / "figures", ignore=shutil.ignore_patterns(".*"))
    tables = tabulate(results, target / "tables")
    front = exported.file.front
    study_file = StudyFile(
        study,
        FrontMatter(**exported.shared(front.given(), places)),
        messages=notes_in(exported.file.messages),  # a warning would quote a comment
    )
    published = front.published and str(Path(front.published).expanduser())
    report_on(results, tables, study_file, target / "figures", target / "report.html", published)
    for name, is_made in result_tables(study).items():
        if is_made:
            stored = pd.read_parquet(source / f"{name}.parquet")
            shared = withholding.table(name, stored)
            shared.attrs = withholding.attrs(stored.attrs)
            shared.to_parquet(target / f"{name}.parquet", index=False)
    return Shared(
        captions={name: table.caption for name, table in tables.by_name.items()},
        figures=sorted(pdf.stem for pdf in (target / "figures").glob("*.pdf")),
        numbered_columns=withholding.numbered_columns,
        named_columns=withholding.named_columns,
    )
