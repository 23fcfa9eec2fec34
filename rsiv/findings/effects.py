"""Estimates with each cluster's influence on them. Intervals and joint tests follow from these."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import stdtr

from rsiv.estimation.wald import critical_value
from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables

ESTIMATE_COLUMNS = ["estimate", "std_error", "df"]
FIRST_STAGE = ["stage_variance", "stage_covariance"]  # relative to its size; NaN if it is strong


@dataclass(frozen=True)
class Effects:
    table: pd.DataFrame  # what each effect is, and its estimate, std_error and df
    # Ψ, (effects, clusters), such that the covariance is ΨΨ′. Under resampling its columns are the
    # draws. Where outcomes or subgroups share columns, it gives their covariance too.
    influence: Array
    clusters: Array  # the columns' ids

    @property
    def covariance(self) -> Array:
        return self.influence @ self.influence.T

    @property
    def names(self) -> list[str]:
        """Like offered_vs_control_0.25 or direct_0.5[arm]."""
        names = []
        columns = list(self.table)
        for values in self.table.to_numpy(object):  # many times quicker than to_dict
            row = dict(zip(columns, values, strict=True))
            name = row["effect"]
            share = row["saturation" if "saturation" in row else "dbar"]
            if not np.isnan(share):
                name += f"_{share:g}"
            arms = [row.get("arm"), row.get("baseline_arm")]
            if named := " - ".join(arm for arm in arms if isinstance(arm, str)):
                name += f"[{named}]"
            names.append(name)
        return names

    def where(self, kept: Array) -> Self:
        table = self.table[kept].reset_index(drop=True)
        return replace(self, table=table, influence=self.influence[kept])

    def tidy(self, level: float) -> pd.DataFrame:
        return with_intervals(self.table, level)

    def tables(self) -> Tables:
        """Each effect's influences are a list, in the order of the clusters."""
        table = self.table.assign(influence=list(self.influence))
        return {MAIN_TABLE: table, "clusters": {"cluster": self.clusters}}

    @classmethod
    def from_tables(cls, file: StepFile, rows: pa.Table | None = None) -> Self:
        """`rows` are those that it takes of the file's table, if not all."""
        table = (file.read() if rows is None else rows).to_pandas(use_threads=False)
        influence = np.array(list(table.pop("influence")))
        return cls(table, influence, file.arrays("clusters")["cluster"])


def aligned(results: Sequence[Effects], clustered_by: Sequence[str]) -> list[Array]:
    """Each result's influences, with a column for each cluster that any of them has.

    Results that are `clustered_by` different columns share none, and so count as uncorrelated.
    """
    keys = [
        [(column, cluster) for cluster in result.clusters]
        for result, column in zip(results, clustered_by, strict=True)
    ]
    if all(own == keys[0] for own in keys):
        return [result.influence for result in results]
    places = {key: place for place, key in enumerate(dict.fromkeys(chain(*keys)))}
    influences = [np.zeros((len(result.influence), len(places))) for result in results]
    for influence, result, own in zip(influences, results, keys, strict=True):
        influence[:, [places[key] for key in own]] = result.influence
    return influences


def with_key_columns(
    tables: Mapping[Any, pd.DataFrame], keys: list[str], if_none: Sequence[str] = ()
) -> pd.DataFrame:
    """One table of them all, whose first columns, `keys`, say which a row came from. Without any
    table, its other columns are `if_none`."""
    if not tables:
        return pd.DataFrame(columns=[*keys, *if_none])
    return with_keys(pd.concat(tables.values(), ignore_index=True), tables, keys)


def with_keys(stacked: pd.DataFrame, parts: Mapping[Any, Sized], keys: list[str]) -> pd.DataFrame:
    """`stacked` has the rows of the `parts`, in order. Each gains its part's key."""
    owners = pd.DataFrame(list(parts), columns=keys)
    rows = np.repeat(owners.index, [len(part) for part in parts.values()])
    return pd.concat([owners.iloc[rows].reset_index(drop=True), stacked], axis=1)


def with_intervals(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Replace the column `df` by `ci_low`, `ci_high` and `p_value`, from Student's t, and a weak
    first stage by Fieller's set. As in Stata, an error of zero gives no p-value."""
    estimate = table["estimate"].to_numpy(float)
    error = table["std_error"].to_numpy(float)
    df = table["df"].to_numpy(float)
    critical = critical_value(df, level)
    t = estimate / np.where(error > 0, error, np.nan)
    p_value = 2 * stdtr(df, -np.abs(t))
    result = table.drop(columns=["df", *FIRST_STAGE], errors="ignore")
    added = {
        "ci_low": estimate - critical * error,
        "ci_high": estimate + critical * error,
        "p_value": p_value,
    }
    for position, (name, values) in enumerate(added.items(), list(result).index("std_error") + 1):
        result.insert(position, name, values)
    if FIRST_STAGE[0] in table:
        variance, covariance = table[FIRST_STAGE].to_numpy(float).T
        result = result.assign(**_fieller(estimate, error, critical, variance, covariance))
    return result


def _fieller(
    ratio: Array, error: Array, critical: Array, variance: Array, covariance: Array
) -> dict[str, Array]:
    """The ratios r + u that a t test accepts: u² ≤ t² (error² − 2u·covariance + u²·variance).

    That is a·u² + 2b·u − t²·error² ≤ 0: an interval if a > 0, and else what lies outside its roots.
    """
    a = 1 - critical**2 * variance
    b = critical**2 * covariance
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(b**2 + a * critical**2 * error**2)
        low, high = np.sort([ratio + (-b - root) / a, ratio + (-b + root) / a], axis=0)
    shape = np.where(a > 0, "interval", np.where(np.isnan(root), "everything", "outside"))
    known = pd.Series(shape, dtype=object).mask(np.isnan(a)).infer_objects().to_numpy()
    return {"fieller": known, "fieller_low": low, "fieller_high": high}
