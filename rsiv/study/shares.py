"""Steps on the sample that need no outcome: complier shares and the IOR test."""

from dataclasses import replace

import pandas as pd

from rsiv.diagnostics.ior import run_ior_test
from rsiv.errors import NotIdentifiedError
from rsiv.estimation.shares import complier_share
from rsiv.sample.groups import Sample
from rsiv.sample.selection import handle_zero_groups


def estimate_shares(sample: Sample, zero_saturation: str) -> Sample:
    sample = handle_zero_groups(sample, zero_saturation)
    return replace(sample, complier_share=complier_share(sample.cells()))


def check_ior(sample: Sample) -> pd.DataFrame:
    try:
        test = run_ior_test(sample.cells())
    except NotIdentifiedError as reason:
        table, facts = pd.DataFrame(), {"test": {}, "notes": [str(reason)]}
    else:
        numbers = {key: getattr(test, key) for key in ("statistic", "pvalue", "df_num", "df_denom")}
        table, facts = test.takeup.assign(df=test.df_denom), {"test": numbers, "notes": test.notes}
    table.attrs = facts
    return table
