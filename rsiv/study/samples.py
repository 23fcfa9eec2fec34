"""Steps on the groups that need no outcome: complier shares and the IOR test."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rsiv.core.cells import CROSSOVER, KINDS, complier_share, treated_share
from rsiv.diagnostics.ior import rejected_sides, rejection, run_ior_test, tests_by_side
from rsiv.errors import LeftOut, attempt
from rsiv.findings.facts import IorFacts
from rsiv.findings.findings import Findings
from rsiv.sample.groups import Sample
from rsiv.sample.selection import treatment_sample
from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables
from rsiv.wording.messages import Message, note


@dataclass(frozen=True)
class Shares:
    """What a person in each cell sees among her neighbours. Arrays are (kinds, G)."""

    group: Array  # (G,) ids
    treated: Array  # D̄
    compliers: Array | None  # Ĉ; it has no meaning under two-sided take-up

    @classmethod
    def of(cls, sample: Sample) -> Self:
        cells = sample.cells()
        compliers = None if len(cells.count) > CROSSOVER else complier_share(cells)
        return cls(sample.table.group, treated_share(cells), compliers)

    def tables(self) -> Tables:
        kinds = np.array(KINDS[: len(self.treated)], object)
        table = {
            "group": np.tile(self.group, len(kinds)),
            "kind": np.repeat(kinds, len(self.group)),
            "treated_share": self.treated.ravel(),
        }
        if self.compliers is not None:
            table["complier_share"] = self.compliers.ravel()
        return {MAIN_TABLE: table}

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        table = file.read()
        kinds = len(table["kind"].unique())
        treated = table["treated_share"].to_numpy().reshape(kinds, -1)
        compliers = None
        if "complier_share" in table.column_names:
            compliers = table["complier_share"].to_numpy().reshape(kinds, -1)
        return cls(table["group"][: treated.shape[1]].to_numpy(), treated, compliers)


@dataclass(frozen=True)
class SampleWithShares:
    treatment_sample: Sample
    shares: Shares


def estimate_shares(
    sample: Sample, zero_saturation: str, saturation_column: str
) -> SampleWithShares:
    sample = treatment_sample(sample, zero_saturation, saturation_column)
    return SampleWithShares(sample, Shares.of(sample))


def ior_warnings(sample: Sample, seed: int) -> list[Message]:
    test = attempt(run_ior_test, sample.cells(), sample.strata, seed, verdict_only=True)
    return [] if isinstance(test, LeftOut) else rejection(test)


def check_ior(sample: Sample, seed: int) -> Findings[IorFacts]:
    """Take-up among the offered at each saturation, and the test on each side of the offer."""
    table = pd.DataFrame(columns=["saturation", "estimate"])
    test = attempt(run_ior_test, sample.cells(), sample.strata, seed)
    if isinstance(test, LeftOut):
        return Findings(table, [], [note("ior", test.reason)])
    facts = [
        IorFacts(
            side=side,
            statistic=result.statistic,
            pvalue=result.pvalue,
            df_num=result.df_num,
            df_denom=result.df_denom,
            permutation_pvalue=result.permutation_pvalue,
            clustered_by=sample.names.get(sample.clustered_by or "cluster", "group"),
            rejects=bool(rejected_sides(test)),
        )
        for side, result in tests_by_side(test).items()
    ]
    if test.df_num:  # or only the unoffered can be tested
        table = test.takeup.assign(df=test.df_denom)
    return Findings(table, facts, [note("ior", text) for text in test.notes] + rejection(test))
