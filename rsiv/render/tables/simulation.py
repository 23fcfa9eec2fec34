"""Tables of the simulation studies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsiv.estimation.treatment.estimators import ESTIMATORS, SMALL_GROUP
from rsiv.render.tables.published import agrees, verdict
from rsiv.render.tables.results import across_terms
from rsiv.render.tables.table import Table
from rsiv.render.text import ROUNDING_ERROR, Entry, level_text, symbol

STATISTICS = {"mean": "Mean", "sd": "Std. dev.", "coverage": "Coverage"}
PUBLISHED_DIGITS = 2
PUBLISHED_ROUNDING = 0.005  # of a published figure
ALLOWED_ERRORS = 3  # standard errors of the difference between two runs
MONTE_CARLO_DIGITS = 5
SOUND_COVERAGE = 0.02  # distance from the nominal level
PAGE_ROWS = 45


@dataclass(frozen=True, kw_only=True)
class ComparedStatistic:
    groups: int = 0  # a true value depends on neither this nor the estimator
    estimator: str = ""
    term: str
    statistic: str
    published: float
    ours: float
    agrees: bool


def simulation_table(summary: pd.DataFrame, level: float) -> Table:
    terms = list(summary["term"].unique())
    truth = summary.drop_duplicates("term").set_index("term")["truth"]
    rows = [across_terms("True value", truth, terms)]
    cases = summary.set_index("term").groupby(["groups", "estimator"], sort=False)
    for (groups, estimator), case in cases:
        rows.append([f"{groups:,} groups, {ESTIMATORS[estimator].label}"])
        for statistic, title in STATISTICS.items():
            errors = case[f"{statistic}_se"]
            rows.append(across_terms(title, case[statistic], terms))
            rows.append(across_terms("", errors, terms, MONTE_CARLO_DIGITS, "({})"))
    note = (
        f"{summary['replications'].max():,} replications, with Monte Carlo standard errors in "
        f"parentheses. Coverage is that of {level_text(level)} intervals with errors clustered "
        f"by group. {_failures(summary, 'groups')}"
    )
    header: list[Entry] = ["", *map(symbol, terms)]
    on_one_page = len(rows) <= PAGE_ROWS
    return Table("Simulation results", header, rows, summary, [note], unsplit=on_one_page)


def _failures(summary: pd.DataFrame, scenario: str) -> str:
    failed = summary.groupby([scenario, "estimator"], sort=False)["failed"].max()
    if not failed.any():
        return "Every replication could be estimated."
    cases = [
        f"{count:,} for {ESTIMATORS[estimator].label} with {scenario.replace('_', ' ')} {value}"
        for (value, estimator), count in failed[failed > 0].items()
    ]
    return f"Replications that could not be estimated, and are left out: {'; '.join(cases)}."


def against_published(summary: pd.DataFrame, published: Mapping[str, Any]) -> pd.DataFrame:
    """Agreement is a gap within rounding plus three standard errors of two runs' difference.

    With R replications of ours and P published ones, that error is ours times √(1 + R/P).
    """
    compared = []
    for row in summary.itertuples():
        case = published["results"].get(row.groups, {}).get(row.estimator, {})
        for statistic in STATISTICS:
            printed = case.get(statistic, {}).get(row.term)
            if printed is None:
                continue
            ours = getattr(row, statistic)
            our_error = getattr(row, f"{statistic}_se")
            gap_error = our_error * np.sqrt(1 + row.replications / published["replications"])
            compared.append(
                ComparedStatistic(
                    groups=row.groups,
                    estimator=row.estimator,
                    term=row.term,
                    statistic=statistic,
                    published=printed,
                    ours=ours,
                    agrees=abs(ours - printed) <= PUBLISHED_ROUNDING + ALLOWED_ERRORS * gap_error,
                )
            )
    for row in summary.drop_duplicates("term").itertuples():
        printed = published["truth"][row.term]
        compared.append(
            ComparedStatistic(
                term=row.term,
                statistic="truth",
                published=printed,
                ours=row.truth,
                agrees=agrees(f"{printed:.{PUBLISHED_DIGITS}f}", row.truth),
            )
        )
    return pd.DataFrame(compared)


def published_tables(compared: pd.DataFrame) -> list[Table]:
    terms = list(compared["term"].unique())
    tables = []
    for statistic, title in {"truth": "True value", **STATISTICS}.items():
        data = compared[compared["statistic"] == statistic]
        rows: list[list[Entry]] = []
        cases = data.set_index("term").groupby(["groups", "estimator"], sort=False)
        for (groups, estimator), case in cases:
            if estimator:
                rows.append([f"{groups:,} groups, {ESTIMATORS[estimator].label}"])
            verdicts = {term: verdict(agreement) for term, agreement in case["agrees"].items()}
            rows += [
                across_terms("Published", case["published"], terms, PUBLISHED_DIGITS),
                across_terms("Ours", case["ours"], terms),
                ["Verdict", *(verdicts.get(term, "") for term in terms)],
            ]
        if rows:
            caption = f"{title}: {data['agrees'].sum()} of {len(data)} agree"
            tables.append(Table(caption, ["", *map(symbol, terms)], rows, data))
    return tables


def small_groups_tables(summary: pd.DataFrame, level: float) -> dict[str, Table]:
    terms = list(summary["term"].unique())
    header: list[Entry] = ["", *map(symbol, terms)]
    tables = {}
    for number, (kappa, data) in enumerate(summary.groupby("kappa", sort=False), start=1):
        rows: list[list[Entry]] = []
        cases = data.set_index("term").groupby(["group_size", "estimator"], sort=False)
        for (size, estimator), case in cases:
            targets = dict(list(case.groupby("target")))
            rows.append([f"Groups of {size}, {ESTIMATORS[estimator].label}"])
            rows.append(across_terms("Std. dev.", targets["plain"]["sd"], terms))
            rows += [
                across_terms(f"{statistic.capitalize()}, {target}", values[statistic], terms)
                for statistic in ("bias", "coverage")
                for target, values in targets.items()
            ]
        note = (
            f"{data['groups'].max():,} groups and {data['replications'].max():,} replications. "
            "Plain is against the population average, and weighted against the average that "
            f"weights slopes by ω. Coverage is that of {level_text(level)} intervals, with a Monte "
            f"Carlo error of at most {data['coverage_se'].max():.3f}. "
            f"{_failures(data, 'group_size')}"
        )
        caption = f"Small groups, κ = ({kappa})"
        tables[f"small_groups_{number}"] = Table(caption, header, rows, data, [note])
    return tables


def weighted_coverage(summary: pd.DataFrame, level: float) -> pd.DataFrame:
    """The small-group estimator's coverage of its own target, and whether that is near nominal."""
    rows = summary[(summary["estimator"] == SMALL_GROUP.name) & (summary["target"] == "weighted")]
    distance = (rows["coverage"] - level).abs()
    return rows.assign(sound=distance <= SOUND_COVERAGE + ROUNDING_ERROR)
