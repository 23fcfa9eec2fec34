"""Tables of the simulation studies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsiv.render.tables.published import AGREES, DIFFERS, agrees
from rsiv.render.tables.study import across_terms
from rsiv.render.tables.table import Table
from rsiv.render.text import ESTIMATORS, Cell, level_text, symbol

STATISTICS = {"mean": "Mean", "sd": "Std. dev.", "coverage": "Coverage"}
ROUNDING = 0.005
SOUND_COVERAGE = 0.02  # distance from the nominal level


def simulation_table(summary: pd.DataFrame, level: float) -> Table:
    terms = list(summary["term"].unique())
    truth = summary.drop_duplicates("term").set_index("term")["truth"]
    rows = [across_terms("True value", truth, terms, 3)]
    for (groups, estimator), fit in summary.set_index("term").groupby(
        ["groups", "estimator"], sort=False
    ):
        rows.append([f"{groups:,} groups, {ESTIMATORS[estimator]}"])
        for statistic, title in STATISTICS.items():
            rows.append(across_terms(title, fit[statistic], terms, 3))
            rows.append(across_terms("", fit[f"{statistic}_se"], terms, 5, "({})"))
    note = (
        f"{summary['replications'].max():,} replications, with Monte Carlo standard errors in "
        f"parentheses. Coverage is that of {level_text(level)} intervals with errors clustered "
        f"by group. {failures(summary, 'groups')}"
    )
    header: list[Cell] = ["", *map(symbol, terms)]
    on_one_page = len(rows) <= 45
    return Table("Simulation results", header, rows, summary, [note], whole=on_one_page)


def failures(summary: pd.DataFrame, scenario: str) -> str:
    failed = summary.groupby([scenario, "estimator"], sort=False)["failed"].max()
    if not failed.any():
        return "Every replication could be estimated."
    cases = [
        f"{count:,} for {ESTIMATORS[estimator]} with {scenario.replace('_', ' ')} {value}"
        for (value, estimator), count in failed[failed > 0].items()
    ]
    return f"Replications that could not be estimated, and are left out: {'; '.join(cases)}."


def against_published(summary: pd.DataFrame, published: Mapping[str, Any]) -> pd.DataFrame:
    """Agreement is a gap within rounding plus three standard errors of two runs' difference."""
    records = []
    for row in summary.itertuples():
        case = published["results"].get(row.groups, {}).get(row.estimator, {})
        for statistic in STATISTICS:
            if (printed := case.get(statistic, {}).get(row.term)) is not None:
                ours, error = getattr(row, statistic), getattr(row, f"{statistic}_se")
                both = error * np.sqrt(1 + row.replications / published["replications"])
                close = abs(ours - printed) <= ROUNDING + 3 * both
                records.append(
                    (row.groups, row.estimator, row.term, statistic, printed, ours, close)
                )
    for row in summary.drop_duplicates("term").itertuples():
        printed = published["truth"][row.term]
        records.append(
            (0, "", row.term, "truth", printed, row.truth, agrees(f"{printed:.2f}", row.truth))
        )
    columns = ["groups", "estimator", "term", "statistic", "published", "ours", "agrees"]
    return pd.DataFrame(records, columns=columns)


def published_tables(compared: pd.DataFrame) -> list[Table]:
    terms, tables = list(compared["term"].unique()), []
    for statistic, title in {"truth": "True value", **STATISTICS}.items():
        data, rows = compared[compared["statistic"] == statistic], list[list[Cell]]()
        for (groups, estimator), case in data.set_index("term").groupby(
            ["groups", "estimator"], sort=False
        ):
            if estimator:
                rows.append([f"{groups:,} groups, {ESTIMATORS[estimator]}"])
            verdicts = {term: AGREES if one else DIFFERS for term, one in case["agrees"].items()}
            rows += [
                across_terms("Published", case["published"], terms, 2),
                across_terms("Ours", case["ours"], terms, 3),
                ["Verdict", *(verdicts.get(term, "") for term in terms)],
            ]
        if rows:
            caption = f"{title}: {data['agrees'].sum()} of {len(data)} agree"
            tables.append(Table(caption, ["", *map(symbol, terms)], rows, data))
    return tables


def small_groups_tables(summary: pd.DataFrame, level: float) -> dict[str, Table]:
    terms, tables = list(summary["term"].unique()), {}
    for at, (kappa, data) in enumerate(summary.groupby("kappa", sort=False), start=1):
        rows: list[list[Cell]] = []
        for (size, estimator), case in data.set_index("term").groupby(
            ["group_size", "estimator"], sort=False
        ):
            targets = dict(list(case.groupby("target")))
            rows.append([f"Groups of {size}, {ESTIMATORS[estimator]}"])
            rows.append(across_terms("Std. dev.", targets["plain"]["sd"], terms, 3))
            rows += [
                across_terms(f"{statistic.capitalize()}, {target}", values[statistic], terms, 3)
                for statistic in ("bias", "coverage")
                for target, values in targets.items()
            ]
        note = (
            f"{data['groups'].max():,} groups and {data['replications'].max():,} replications. "
            "Plain is against the population average, and weighted against the average that "
            f"weights slopes by ω. Coverage is that of {level_text(level)} intervals, with a Monte "
            f"Carlo error of at most {data['coverage_se'].max():.3f}. "
            f"{failures(data, 'group_size')}"
        )
        caption = f"Small groups, κ = ({kappa})"
        tables[f"small_groups_{at}"] = Table(caption, ["", *map(symbol, terms)], rows, data, [note])
    return tables


def weighted_coverage(summary: pd.DataFrame, level: float) -> pd.DataFrame:
    """The small-group estimator's coverage of its own target, and whether that is near nominal."""
    own = summary[(summary["estimator"] == "small_group") & (summary["target"] == "weighted")]
    return own.assign(sound=(own["coverage"] - level).abs() <= SOUND_COVERAGE + 1e-12)
