"""What a study's report says."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.render.report.page import write_page
from rsiv.render.report.tables import HtmlTable, ReportTables
from rsiv.render.study_results import StudyResults
from rsiv.render.tables import published as comparison
from rsiv.render.tables.effects.built_in import subgroups_name
from rsiv.render.tables.names import itt_contrast
from rsiv.render.tables.records import ResultRow, by_outcome, records
from rsiv.render.tables.study import standard_errors
from rsiv.render.text import LACKING_LETTERS, level_text, number, undrawn
from rsiv.settings.file_names import file_name, scale_up_pages
from rsiv.settings.study import Study
from rsiv.wording.messages import (
    AGREES_WITH_DRAW,
    AWAITING_OUTCOMES,
    Message,
    each_once,
    not_accepted,
    notes_in,
    omissions_in,
    warning,
    warnings_in,
)
from rsiv.wording.phrases import counted, percent

MAIN_RESULTS = ("estimates", "itt")
SPECIFICATIONS = ("specifications", "specifications_itt")
LITTLE_LOST = 0.02  # below which the bounds are folded away
MOST_LEVELS_LISTED = 6


def write_study_report(
    results: StudyResults[Study],
    shown: ReportTables,
    name: str,
    front: Mapping[str, Any],
    published: Mapping[str, Any] | None,
    figures: Path | str,
    path: Path | str,
    of_study_file: Sequence[Message],
) -> None:
    study = results.settings
    settings = study.given() | dict(front)
    tables = dict(shown.by_name)
    changed = []
    if published and "estimates" in results:
        changed = comparison.changed_conclusions(results, published)
        printed = comparison.published_terms(published, "std_error")
        tables["standard_errors"] = HtmlTable.of(standard_errors(results, printed))
    of_others = results.messages("subgroups", *SPECIFICATIONS, "balance", "attrition", "baseline")
    warnings = _without_omissions([*of_study_file, *results.main_messages(), *of_others])
    of_curves = warnings_in(results.messages("scale_up"))
    of_power = warnings_in(results.messages("power"))

    def unread(messages: Sequence[Message]) -> list[Message]:
        return each_once(not_accepted(messages, study.accept), results.label, study.outcome)

    write_page(
        "study.html",
        path,
        figures,
        settings,
        title=front.get("title") or name,
        results=results,
        tables=tables,
        authors_tables=shown.authors,
        subgroup_tables=[subgroups_name(column) for column in study.by],
        outcomes={file_name(outcome): results.label(outcome) for outcome in study.outcome},
        design=_design(results),
        agreement=[one for one in results.messages("preparation") if one.code == AGREES_WITH_DRAW],
        with_means=_with_means(results),
        estimator=study.method.traits,
        two_sided=any(fit.two_sided for fit in results.fits("estimates")),
        small_groups=any(fit.small_groups for fit in results.fits("estimates")[:1]),
        findings=_findings(results),
        ior_tests=[test for test in results.ior.values() if pd.notna(test.permutation_pvalue)],
        ior_notes=notes_in(results.messages("takeup")),
        omissions=omissions_in(results.messages(*MAIN_RESULTS, *SPECIFICATIONS, "baseline")),
        warnings=unread(warnings),
        accepted=_accepted(results, [*warnings, *of_curves, *of_power]),
        subgroup_omissions=omissions_in(results.messages("subgroups")),
        is_little_lost=_most_lost(results) < LITTLE_LOST,
        awaiting="" if study.outcome else AWAITING_OUTCOMES,
        scale_up_pages=scale_up_pages(list(map(results.label, study.outcome))),
        scale_up_warnings=unread(of_curves),
        power_warnings=unread(of_power),
        notes=notes_in(of_study_file) + _notes(results),
        published=published,
        sections=comparison.compare(results, published) if published else [],
        specifications=comparison.compare_specifications(results, published) if published else [],
        changed=changed,
    )


def undrawn_labels(results: StudyResults[Study], figures: Path | str) -> list[Message]:
    lacking: set[str] = set()
    for png in Path(figures).glob("*.png"):
        with Image.open(png) as image:
            lacking.update(image.info.get(LACKING_LETTERS, ""))
    study = results.settings
    arms = results["sample"].get("arm", ())
    designs = results["power"]["design"] if "power" in results else ()
    labels = dict.fromkeys(
        [*map(results.label, study.outcome), *study.specification_names, *arms, *designs]
    )
    return [warning("no_font", undrawn(label)) for label in labels if lacking & set(label)]


def _without_omissions(messages: Sequence[Message]) -> list[Message]:
    """The warnings that may be folded. Omissions stand at the top in full."""
    return [message for message in messages if message.severity == "warning"]


def _accepted(results: StudyResults[Study], warnings: Sequence[Message]) -> list[str]:
    """A note for each code under `accept`."""
    notes = []
    for code in results.settings.accept:
        own = [one for one in warnings if one.code == code and one.severity == "warning"]
        said = " ".join(map(str, each_once(own, results.label, results.settings.outcome)))
        notes.append(
            f"{code}: {said or 'This study has no such warning, so `accept` need not list it.'}"
        )
    return notes


def _most_lost(results: StudyResults[Study]) -> float:
    """The largest share of people who lack an outcome."""
    if "attrition" not in results:
        return 0
    cells = results["attrition"].assign(lost=lambda table: table["mean"] * table["people"])
    totals = cells.groupby("variable")[["lost", "people"]].sum()
    return float((totals["lost"] / totals["people"]).max())


def _notes(results: StudyResults[Study]) -> list[Message]:
    said_at_top = (AWAITING_OUTCOMES.code, AGREES_WITH_DRAW)
    messages = [message for message in results.main_messages() if message.code not in said_at_top]
    for name in ("balance", "balance_by_arm"):
        if name not in results:  # there is no table to carry its notes
            messages += results.messages(name)
    return notes_in(messages)


def _design(results: StudyResults[Study]) -> str:
    """In a line."""
    groups = results["sample"]
    offered = groups["declined"].sum() + groups["treated"].sum()
    unoffered = groups["unoffered"].sum() + groups["crossover"].sum()
    levels = [percent(level) for level in sorted(set(groups["saturation"]))]
    line = f"{counted(offered + unoffered, 'person')} in {counted(len(groups), 'group')}, at "
    if len(levels) > MOST_LEVELS_LISTED:
        line += f"{len(levels)} saturations from {levels[0]} to {levels[-1]}"
    elif len(levels) > 1:
        line += f"saturations {', '.join(levels)}"
    else:
        line += f"saturation {levels[0]}"
    if "arm" in groups:
        arms = groups["arm"][groups["saturation"] > 0]
        line += f", in {counted(arms.nunique(), 'arm')}"
    if "ineligible" in groups and groups["ineligible"].any():
        line += f", and {groups['ineligible'].sum():,} more who were not eligible"
    if results.settings.sample.takeup and offered:
        line += f"; {groups['treated'].sum() / offered:.0%} of the offered took up"
        if groups["crossover"].any():
            line += f", and {groups['crossover'].sum() / unoffered:.0%} of the rest"
    return line + "."


def _with_means(results: StudyResults[Study]) -> dict[str, str]:
    """What to call the means that the fixed effects do not absorb, by the outcome's file name."""
    rows = records(results["itt"]) if "itt" in results else []
    with_means = {row.outcome for row in rows if itt_contrast(row) == "mean"}
    return {
        file_name(fit.outcome): "adjusted mean outcomes" if fit.is_adjusted else "mean outcomes"
        for fit in results.fits("itt")
        if fit.outcome in with_means
    }


def _findings(results: StudyResults[Study]) -> dict[str, list[str]]:
    """Each outcome's main effects in words, by its file name."""
    findings: dict[str, list[str]] = {file_name(name): [] for name in results.settings.outcome}
    for name in ("effects", "itt"):
        if name not in results:
            continue
        for outcome, rows in by_outcome(results.without_duplicates(records(results[name]))).items():
            digits = results.digits(row.std_error for row in rows)
            if name == "effects":
                stated = [row for row in rows if row.dbar == rows[0].dbar]
                sentence = _treatment_sentence
            else:
                stated = [row for row in rows if itt_contrast(row) == "average_direct"]
                sentence = _offer_sentence
            findings[file_name(outcome)] += [
                sentence(row, _amount(row, digits, results.look.level)) for row in stated
            ]
    return findings


def _amount(row: ResultRow, digits: int, level: float) -> str:
    estimate = number(row.estimate, digits).html
    if pd.isna(row.ci_low):
        return f"{estimate} (there are too few groups for an interval)"
    bounds = f"{number(row.ci_low, digits).html} to {number(row.ci_high, digits).html}"
    verb = "includes" if row.ci_low <= 0 <= row.ci_high else "excludes"
    return f"{estimate} ({level_text(level)} interval {bounds}, which {verb} zero)"


def _offer_sentence(row: ResultRow, amount: str) -> str:
    arm = f" in the arm {row.arm}" if row.arm else ""
    return f"An offer{arm}, taken up or not, changes the outcome on average by {amount}."


def _treatment_sentence(row: ResultRow, amount: str) -> str:
    kind = TREATMENT_EFFECTS[row.effect]
    share = percent(row.dbar)
    if row.extrapolated:
        amount += ", which is an extrapolation"
    if kind.contrast == "direct":
        return (
            f"With {share} of neighbours treated, a complier's own treatment changes the outcome "
            f"by {amount}."
        )
    return (
        f"Going from {share} to {percent(row.dbar + row.delta)} of neighbours treated changes "
        f"the outcome of {kind.who_in_sentences or kind.who} by {amount}."
    )
