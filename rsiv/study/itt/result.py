"""One outcome's intent-to-treat effects, as they pass between steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rsiv.estimation.itt.lee import LeeBounds, imbens_manski
from rsiv.findings.effect_kinds import itt_effects_of
from rsiv.findings.effects import Effects, with_keys
from rsiv.findings.facts import FitFacts
from rsiv.findings.stored_effects import StoredEffects
from rsiv.storage.store import MAIN_TABLE, Tables, as_columns, as_table
from rsiv.study.itt.linear_tests import JointTest, TestableEffects
from rsiv.wording.messages import Message

MEANS = itt_effects_of("mean")  # the rows of its table that compare nothing
OF_SLOPES = "slope_"  # before the names of their columns
BOUNDS_COLUMNS = ["effect", "arm", "lower", "upper", "ci_low", "ci_high", "trimmed"]
REDRAWN_COLUMNS = ["outcome", "effect", "arm", "baseline_arm", "saturation", "randomization_pvalue"]


def tests_table(tests: Sequence[JointTest]) -> pd.DataFrame:
    """With the same types whether or not there are any."""
    return pd.DataFrame(
        {
            field.name: np.array([getattr(test, field.name) for test in tests], field.type)
            for field in fields(JointTest)
        }
    )


def all_tests_table(tests: Mapping[Any, Sequence[JointTest]], keys: list[str]) -> pd.DataFrame:
    """Of several fits. The first columns, `keys`, say which a test belongs to."""
    table = tests_table([test for own in tests.values() for test in own])
    return with_keys(table, tests, keys) if tests else pd.DataFrame(columns=keys)


@dataclass(frozen=True)
class BoundedEffect(LeeBounds):
    effect: str
    arm: str | None
    df: int


def bounds_table(effects: Sequence[BoundedEffect], level: float) -> pd.DataFrame:
    rows = [
        (one.effect, one.arm, one.lower, one.upper, *imbens_manski(one, one.df, level), one.trimmed)
        for one in effects
    ]
    return pd.DataFrame(rows, columns=BOUNDS_COLUMNS)


def with_randomization_pvalues(effects: pd.DataFrame, redrawn: pd.DataFrame) -> pd.DataFrame:
    """Means and complier effects get none."""

    def keys(table: pd.DataFrame) -> list[tuple[object, ...]]:
        columns = table[[name for name in REDRAWN_COLUMNS[:-1] if name in effects]]
        return list(columns.astype(object).where(columns.notna(), "").itertuples(index=False))

    pvalues = dict(zip(keys(redrawn), redrawn["randomization_pvalue"], strict=True))
    return effects.assign(randomization_pvalue=[pvalues.get(key, np.nan) for key in keys(effects)])


@dataclass(frozen=True, kw_only=True)
class IttEffects:
    effects: Effects
    testable: TestableEffects  # which is not stored
    tests: list[JointTest]
    facts: FitFacts
    messages: list[Message]
    slopes: Effects  # of the scale-up curve, in the arms whose design identifies it
    bounds: Sequence[BoundedEffect] = ()  # in a study, if anyone was lost

    def tables(self) -> Tables:
        """The slopes' rows follow the effects', in columns of their own."""
        tables = self.effects.tables()
        slopes = as_table(self.slopes.tables()[MAIN_TABLE])
        slopes = slopes.rename_columns([OF_SLOPES + name for name in slopes.column_names])
        both = [as_table(tables[MAIN_TABLE]), slopes]
        return tables | {
            MAIN_TABLE: pa.concat_tables(both, promote_options="default"),
            "tests": as_columns(JointTest, self.tests),
            "bounds": as_columns(BoundedEffect, self.bounds),
            "facts": as_columns(FitFacts, [self.facts]),
            "messages": as_columns(Message, self.messages),
        }


class StoredItt(StoredEffects):
    @cached_property
    def tests(self) -> list[JointTest]:
        return self.file.records(JointTest, "tests")

    @cached_property
    def slopes(self) -> Effects:
        table = self.file.read()
        own = [name for name in table.column_names if name.startswith(OF_SLOPES)]
        rows = table.filter(table["effect"].is_null()).select(own)
        rows = rows.rename_columns([name.removeprefix(OF_SLOPES) for name in own])
        return Effects.from_tables(self.file, rows)

    @cached_property
    def bounds(self) -> list[BoundedEffect]:
        return self.file.records(BoundedEffect, "bounds")

    def _rows(self) -> pa.Table:
        table = self.file.read()
        own = [name for name in table.column_names if not name.startswith(OF_SLOPES)]
        return table.filter(table["effect"].is_valid()).select(own)
