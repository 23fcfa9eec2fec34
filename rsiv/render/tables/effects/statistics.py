"""What a table prints of each fit besides its estimates: means, counts, R² and joint tests."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.findings.facts import FitFacts
from rsiv.render.tables import names
from rsiv.render.tables.effects.chosen import Chosen, Part, Request, part_of
from rsiv.render.tables.grid import EntryOrNumber, Heading
from rsiv.render.tables.records import ResultRow, distinct, grouped
from rsiv.render.text import number, p_value
from rsiv.settings.tables import OF_ARMS, OF_FITS, is_hypothesis

ANALYSES = {"itt": "intent-to-treat", "rsiv": "treatment"}
COUNTS = ("people", "groups", "clusters")
CONTROL = {"control_mean": "Control mean", "control_sd": "Control SD"}


@dataclass(frozen=True)
class Statistic:
    name: str
    heading: Heading
    values: Mapping[Part, Any]
    printed: Callable[[Any], EntryOrNumber]
    covers: Callable[[ResultRow], bool] = lambda _: True  # the estimates that it belongs with
    arm: str = ""  # of a mean or a standard deviation

    @property
    def column(self) -> str:
        """In the CSV."""
        return f"{self.name}[{self.arm}]" if self.arm else self.name

    @property
    def label(self) -> str:
        """As that of a row."""
        return ": ".join(filter(None, [self.heading.upper, str(self.heading.lower)]))

    def entry(self, part: Part) -> EntryOrNumber:
        value = self.values.get(part)
        return None if value is None else self.printed(value)


def statistics_of(chosen: Chosen, request: Request) -> list[Statistic]:
    statistics = _asked_for(chosen, request)
    count = Counter(statistic.name for statistic in statistics)
    return [_in_own_words(one, request, has_siblings=count[one.name] > 1) for one in statistics]


def _in_own_words(statistic: Statistic, request: Request, has_siblings: bool) -> Statistic:
    """Words for several, such as each arm's mean, keep what tells them apart."""
    heading = statistic.heading
    if statistic.arm and (words := request.own_words(statistic.column)):
        heading = Heading("", words, key=heading)
    elif words := request.own_words(statistic.name):
        details = (heading.upper if statistic.arm else str(heading.lower)) if has_siblings else ""
        heading = Heading(details, words, key=heading)
    return replace(statistic, heading=heading)


def _asked_for(chosen: Chosen, request: Request) -> list[Statistic]:
    if request.statistics is None:
        return list(_by_default(chosen, request.equal_across))
    statistics: list[Statistic] = []
    for name in request.statistics:
        if name in CONTROL:
            statistics += _of_control(chosen, name)
        elif name in OF_ARMS:
            statistics += _of_arms(chosen, name)
        elif name in OF_FITS:
            statistics += _of_fits(chosen, [name])
        elif name == "r_squared":
            statistics.append(_r_squared(chosen))
        elif is_hypothesis(name):
            pvalues = {
                part_of(test): test.p_value for test in chosen.tests if test.hypothesis == name
            }
            statistics.append(Statistic(name, Heading("p-value", name), pvalues, p_value))
    return statistics


def _by_default(chosen: Chosen, equal_across: str) -> Iterator[Statistic]:
    if equal_across:
        if any(names.itt_contrast(row) in ("pooled", "control") for row in chosen.rows):
            yield from _of_control(chosen, "control_mean")
        yield from _tests_of_equality(chosen, equal_across)
    fits = [fit for fits in chosen.fits.values() for fit in fits.values()]
    yield from _of_fits(
        chosen, COUNTS if any(fit.has_other_clusters for fit in fits) else COUNTS[:2]
    )


def _is_of_ineligible(row: ResultRow) -> bool:
    return row.analysis == "itt" and ITT_EFFECTS[row.effect].side == "ineligible"


def _of_control(chosen: Chosen, name: str) -> Iterator[Statistic]:
    """The ineligible have their own."""

    def of(field: str, title: str, covers: Callable[[ResultRow], bool]) -> Statistic:
        values = {part: getattr(fit, field) for part, fit in chosen.regressions.items()}
        return Statistic(name, Heading("", title), values, float, covers)

    has_ineligible = any(map(_is_of_ineligible, chosen.rows))
    title = f"{CONTROL[name]}, eligible" if has_ineligible else CONTROL[name]
    yield of(name, title, lambda row: not _is_of_ineligible(row))
    if has_ineligible:
        yield of(f"{name}_ineligible", f"{CONTROL[name]}, ineligible", _is_of_ineligible)


def _of_arms(chosen: Chosen, name: str) -> Iterator[Statistic]:
    by_part = {
        part: dict(zip(fit.arms, fit.arm_means if name == "mean" else fit.arm_sds, strict=True))
        for part, fit in chosen.regressions.items()
    }
    for arm in distinct(arm for by_arm in by_part.values() for arm in by_arm):
        values = {part: by_arm.get(arm) for part, by_arm in by_part.items()}
        heading = Heading(names.arm_name(arm), "Mean" if name == "mean" else "SD")
        yield Statistic(name, heading, values, float, arm=arm)


def _of_fits(chosen: Chosen, wanted: list[str] | tuple[str, ...]) -> Iterator[Statistic]:
    """Once, unless the two analyses differ in them."""

    def value(fit: FitFacts, name: str) -> int | bool:
        if name == "fixed_effects":
            return bool(fit.fixed_effects or fit.strata)
        return bool(fit.covariates) if name == "covariates" else getattr(fit, name)

    by_analysis = {
        analysis: {name: {part: value(fit, name) for part, fit in fits.items()} for name in wanted}
        for analysis, fits in chosen.fits.items()
    }
    differ = any(one != next(iter(by_analysis.values())) for one in by_analysis.values())
    for analysis, by_name in list(by_analysis.items())[: None if differ else 1]:

        def covers(row: ResultRow, analysis: str = analysis) -> bool:
            return row.analysis == analysis or not differ

        for name, values in by_name.items():
            title = name.replace("_", " ").capitalize() + (
                f", {ANALYSES[analysis]}" if differ else ""
            )
            printed = "{:,}".format if name in COUNTS else _yes_or_no
            yield Statistic(name, Heading("", title), values, printed, covers)


def _yes_or_no(value: bool) -> str:
    return "Yes" if value else "No"


def _r_squared(chosen: Chosen) -> Statistic:
    """Of the regression that the pooled effects come from, if any is shown."""
    shows_pooled = any(map(names.is_pooled, chosen.rows))
    values = {
        part: fit.pooled_r_squared if shows_pooled and fit.pooled_regression else fit.r_squared
        for part, fit in chosen.regressions.items()
    }
    title = "R², intent-to-treat" if "rsiv" in chosen.fits else "R²"
    return Statistic("r_squared", Heading("", title), values, number)


def _tests_of_equality(chosen: Chosen, equal_across: str) -> Iterator[Statistic]:
    """Those that cover the effects shown, in their order."""

    def tested(row: ResultRow) -> tuple[str, str] | None:
        """The side and the arm of its test."""
        if names.itt_contrast(row) in (None, "between_arms", "scale_up"):
            return None
        if math.isnan(row.saturation) != (equal_across == "arms"):
            return None
        return ITT_EFFECTS[row.effect].side, row.arm if equal_across == "saturations" else ""

    of_equality = (test for test in chosen.tests if test.equal_across == equal_across)
    tests = grouped(of_equality, lambda test: (test.side, test.arm))
    for key in distinct(map(tested, chosen.rows)):
        if key not in tests:
            continue

        def covers(row: ResultRow, key: tuple[str, str] | None = key) -> bool:
            return tested(row) == key

        shown = {part_of(row) for row in chosen.rows if covers(row)}
        pvalues = {part_of(test): test.p_value for test in tests[key] if part_of(test) in shown}
        side, arm = key
        side = side or "direct effect"
        title = f"{names.arm_name(arm)}: {side}" if arm else side.capitalize()
        heading = Heading(f"p-value, {equal_across} equal", title)
        if pvalues:
            yield Statistic(f"p_equal_{equal_across}", heading, pvalues, p_value, covers)
