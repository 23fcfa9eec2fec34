"""What a study's report says."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rsiv.render.report.page import write_page
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import published as comparison
from rsiv.render.tables.study import standard_errors, study_tables
from rsiv.render.text import digits_for, level_text, number
from rsiv.settings.study import Study, file_name

WHO = {
    "spillover_untreated_compliers": "untreated compliers",
    "spillover_treated_compliers": "treated compliers",
    "spillover_untreated_never_takers": "never-takers",
    "spillover_untreated_population": "the average person, if untreated,",
}


def write_study_report(
    results: StudyResults[Study],
    name: str,
    data_seed: int | None,
    published: Mapping[str, Any] | None,
    figures: Path | str,
    path: Path | str,
) -> None:
    tables, comparisons, changed = study_tables(results), [], []
    if published:
        comparisons = comparison.compare(results, published)
    if published and "estimates" in results:
        changed = comparison.changed_conclusions(results, published)
        printed = comparison.published_terms(published, "std_error")
        tables["standard_errors"] = standard_errors(results, printed)
    write_page(
        "study.html",
        path,
        figures,
        results.settings.given() | ({} if data_seed is None else {"data_seed": data_seed}),
        title=results.settings.title or name,
        results=results,
        tables=tables,
        outcomes={
            file_name(outcome): results.label(outcome) for outcome in results.settings.outcome
        },
        findings={
            file_name(outcome): _findings(results, outcome) for outcome in results.settings.outcome
        },
        warnings=results.all("warnings"),
        notes=results.all("notes"),
        sha256=results.samples["cells"].sha256,
        published=published,
        comparisons=comparisons,
        changed=changed,
    )


def _findings(results: StudyResults[Study], outcome: str) -> list[str]:
    """The main effects in words."""

    def amount(row: Any, among: pd.DataFrame) -> str:
        estimate, low, high = (
            number(value, digits_for(among["std_error"])).html
            for value in (row.estimate, row.ci_low, row.ci_high)
        )
        zero = "includes" if row.ci_low <= 0 <= row.ci_high else "excludes"
        level = level_text(results.settings.level)
        return f"{estimate} ({level} interval {low} to {high}, which {zero} zero)"

    found = []
    if "effects" in results:
        effects = results.rows("effects", outcome=outcome)
        for row in effects[effects["dbar"] == effects["dbar"].iloc[0]].itertuples():
            share, change = f"{100 * row.dbar:.3g}%", amount(row, effects)
            found.append(
                f"With {share} of neighbours treated, a complier's own treatment changes the "
                f"outcome by {change}."
                if row.effect == "direct_compliers"
                else f"Going from {share} to {100 * (row.dbar + row.delta):.3g}% of neighbours "
                f"treated changes it for {WHO[row.effect]} by {change}."
            )
    if "itt" in results:
        effects = results.rows("itt", outcome=outcome)
        for row in effects[effects["effect"] == "direct_average"].itertuples():
            found.append(
                "An offer, taken up or not, changes the outcome on average by "
                f"{amount(row, effects)}."
            )
    return found
