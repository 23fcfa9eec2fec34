"""What a study's report says."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rsiv.estimation.cells import KINDS
from rsiv.render.figures.headline import SPILLOVERS
from rsiv.render.report.page import write_page
from rsiv.render.study_results import ESTIMATED, StudyResults
from rsiv.render.tables import published as comparison
from rsiv.render.tables.grid import grouped, records
from rsiv.render.tables.study import standard_errors, study_tables
from rsiv.render.text import ESTIMATORS, digits_for, level_text, number
from rsiv.settings.study import Study, file_name
from rsiv.wording import counted, percent

WHO = SPILLOVERS | {"spillover_untreated_population": "the average person, if untreated,"}


def write_study_report(
    results: StudyResults[Study],
    name: str,
    data_seed: int | None,
    published: Mapping[str, Any] | None,
    figures: Path | str,
    path: Path | str,
) -> None:
    study, tables, comparisons, changed = results.settings, study_tables(results), [], []
    if published:
        comparisons = comparison.compare(results, published)
    if published and "estimates" in results:
        changed = comparison.changed_conclusions(results, published)
        printed = comparison.published_terms(published, "std_error")
        tables["standard_errors"] = standard_errors(results, printed)
    warnings, left_out = results.all("warnings"), results.left_out(*ESTIMATED)
    write_page(
        "study.html",
        path,
        figures,
        study.given() | ({} if data_seed is None else {"data_seed": data_seed}),
        title=study.title or name,
        results=results,
        tables=tables,
        outcomes={file_name(outcome): results.label(outcome) for outcome in study.outcome},
        findings=_findings(results),
        left_out=left_out,
        warnings=[one for one in warnings if one not in left_out],
        notes=results.all("notes"),
        sha256=results.samples["cells"].sha256,
        published=published,
        comparisons=comparisons,
        changed=changed,
        variants=comparison.compare_variants(results, published) if published else [],
        design=_design(results),
        estimator=ESTIMATORS[study.estimator],
        ior_tests=_ior_tests(results),
        variant_warnings=dict.fromkeys(
            warning
            for table in ("specifications", "specifications_itt")
            for warning in results.facts.get(table, {}).get("warnings", [])
            if not warning.endswith(tuple(warnings))  # as in the main analysis
        ),
    )


def _design(results: StudyResults[Study]) -> str:
    """In a line."""
    groups = results["sample"]
    unoffered, declined, treated, crossover = groups[list(KINDS)].to_numpy().sum(axis=0)
    levels = [percent(level) for level in sorted(set(groups["saturation"]))]
    line = (
        f"{counted(unoffered + declined + treated + crossover, 'person')} in "
        f"{counted(len(groups), 'group')}, at "
    )
    if len(levels) > 6:
        line += f"{len(levels)} saturations from {levels[0]} to {levels[-1]}"
    else:
        line += f"saturation{'s' * (len(levels) > 1)} {', '.join(levels)}"
    if "arm" in groups:
        line += f", in {counted(groups['arm'].nunique(), 'arm')}"
    if "ineligible" in groups and (others := groups["ineligible"].sum()):
        line += f", and {others:,} more who were not eligible"
    if results.settings.takeup and treated + declined:
        line += f"; {treated / (treated + declined):.0%} of the offered took up"
        line += f", and {crossover / (unoffered + crossover):.0%} of the rest" if crossover else ""
    return line + "."


def _ior_tests(results: StudyResults[Study]) -> dict[str, Any]:
    """The p-values that decide, by side of the offer."""
    facts = results.facts.get("takeup", {})
    tests = {"offered": facts.get("test"), "unoffered": facts.get("unoffered")}
    found = {side: (test or {}).get("permutation_pvalue") for side, test in tests.items()}
    return {side: p for side, p in found.items() if pd.notna(p)}


def _findings(results: StudyResults[Study]) -> dict[str, list[str]]:
    """Each outcome's main effects in words."""
    found: dict[str, list[str]] = {file_name(name): [] for name in results.settings.outcome}
    for name in filter(results.__contains__, ("effects", "itt")):
        for outcome, rows in grouped(records(results[name]), lambda row: row.outcome).items():
            digits = digits_for(row.std_error for row in rows)
            found[file_name(outcome)] += [
                _sentence(row, _amount(row, digits, results.settings.level))
                for row in rows
                if row.effect == "direct_average" or row.dbar == rows[0].dbar
            ]
    return found


def _amount(row: Any, digits: int, level: float) -> str:
    estimate, low, high = (number(x, digits).html for x in (row.estimate, row.ci_low, row.ci_high))
    if pd.isna(row.ci_low):
        return f"{estimate} (there are too few groups for an interval)"
    zero = "includes" if row.ci_low <= 0 <= row.ci_high else "excludes"
    return f"{estimate} ({level_text(level)} interval {low} to {high}, which {zero} zero)"


def _sentence(row: Any, change: str) -> str:
    if row.effect == "direct_average":
        arm = row.arm and f" in the arm {row.arm}"
        return f"An offer{arm}, taken up or not, changes the outcome on average by {change}."
    share, change = percent(row.dbar), change + ", which is an extrapolation" * row.extrapolated
    if row.effect == "direct_compliers":
        return (
            f"With {share} of neighbours treated, a complier's own treatment changes the outcome "
            f"by {change}."
        )
    return (
        f"Going from {share} to {percent(row.dbar + row.delta)} of neighbours treated changes "
        f"the outcome of {WHO[row.effect]} by {change}."
    )
