"""Steps on the sample that need no outcome: complier shares and the IOR test."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsiv.diagnostics.ior import Blocks, IorTest, rejection, run_ior_test
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.shares import complier_share
from rsiv.sample.groups import Sample
from rsiv.sample.selection import handle_zero_groups
from rsiv.wording import examples, how_to_set

REPORTED = ("statistic", "pvalue", "df_num", "df_denom", "permutation_pvalue")


def estimate_shares(sample: Sample, zero_saturation: str, saturation: str) -> Sample:
    """`saturation` is that column's name."""
    offered = sample.table["saturation"] > 0
    if "arm" in sample.table and len(arms := np.unique(sample.table["arm_code"][offered])) > 1:
        name, code = sample.names["arm"], arms[0]
        own = f"{name} == " + (code if code.replace(".", "", 1).isdigit() else f'"{code}"')
        raise RsivError(
            f"Treatment effects take one arm at a time, and column {name!r} has "
            f"{examples(map(repr, arms))}. Keep one arm and the control groups, like"
            f"{how_to_set('keep', f'{own} or {saturation} == 0')} Make a study file for each arm, "
            "and one with `analyses: [itt]` to compare them."
        )
    sample = handle_zero_groups(sample, zero_saturation)
    if "arm" in sample.table:
        controls = np.unique(sample.table["arm"][sample.table["saturation"] == 0])
        if len(controls) > 1:
            pooled = (
                f"Treatment effects take the 0% groups of the arms {examples(map(repr, controls))} "
                "together as controls. If one was treated in some way, drop it with `keep`."
            )
            sample = replace(sample, warnings=[*sample.warnings, pooled])
    cells = sample.cells()
    return replace(sample, complier_share=complier_share(cells) if len(cells.count) == 3 else None)


def ior_of(
    sample: Sample, seed: int, notes: Sequence[str] = (), verdict_only: bool = False
) -> IorTest:
    blocks = Blocks(sample.numbered("strata"), sample.numbered(sample.clustered_by))
    return run_ior_test(sample.cells(), blocks, seed, notes, verdict_only)


def ior_warnings(sample: Sample, seed: int) -> list[str]:
    try:
        return rejection(ior_of(sample, seed, verdict_only=True))
    except NotIdentifiedError:
        return []


def check_ior(sample: Sample, seed: int) -> pd.DataFrame:
    def numbers(test: IorTest) -> dict[str, Any]:
        clustered = sample.names.get(sample.clustered_by or "cluster", "group")
        return {key: getattr(test, key) for key in REPORTED} | {"clustered": clustered}

    table, facts = pd.DataFrame(), dict[str, Any](test={}, unoffered=None, warnings=[])
    try:
        test = ior_of(sample, seed)
    except NotIdentifiedError as reason:
        facts["notes"] = [str(reason)]
    else:
        if test.df_num:  # or only the unoffered can be tested
            table, facts["test"] = test.takeup.assign(df=test.df_denom), numbers(test)
        facts |= {"notes": test.notes, "warnings": rejection(test)}
        facts["unoffered"] = test.unoffered and numbers(test.unoffered)
    table.attrs = facts | {"rejects": bool(facts["warnings"])}
    return table
