"""R's files."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata

from rsiv.errors import RsivError
from rsiv.reading.columns import Sheet, choose
from rsiv.reading.frames import read_frame


def read_r(path: Path, hint: list[str], sheet: str | None) -> Sheet:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # classes such as tbl_df fall back to data.frame
        own: dict[Any, Any] = {
            "integer64": _r_integer64,
            "haven_labelled_spss": _r_without_spss_missing,
        }
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        stored = read(path, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **own})
    objects = stored if isinstance(stored, dict) else {path.stem: stored}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise RsivError("the file holds no data frame.")
    name = choose({name: list(one) for name, one in frames.items()}, hint, sheet, "data frame")
    return read_frame(frames[name], hint)


def _r_integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    """The bit64 package keeps integers in the bits of doubles, with the smallest for NA."""
    integers = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _r_without_spss_missing(values: Any, attributes: Mapping[str, Any]) -> Any:
    column = pd.Series(values)
    missing = column.isin(attributes.get("na_values", ()))
    if "na_range" in attributes:
        missing |= column.between(*attributes["na_range"])
    return column.mask(missing).array
