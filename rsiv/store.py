"""Parquet with a few facts attached: notes, the format's version, whether the data are real."""

from pathlib import Path
from typing import Any

import pandas as pd

from rsiv.files import written_whole

FORMAT = 1


def write_table(table: pd.DataFrame, path: Path | str, **facts: Any) -> None:
    """`pandas.read_parquet` gives the facts back as `attrs`."""
    table = table.reset_index(drop=True)
    table.attrs = {"rsiv_format": FORMAT, **facts}
    with written_whole(path) as partial:
        table.to_parquet(partial, index=False)
