"""A study's stored results, as the tables, figures and report see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rsiv.estimation.intervals import critical_value, with_intervals


@dataclass(frozen=True)
class StudyResults:
    """A table is absent from `tables` when the study did not ask for it."""

    tables: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any]

    @classmethod
    def load(cls, paths: Mapping[str, str], settings: Mapping[str, Any]) -> "StudyResults":
        tables = {name: pd.read_parquet(path) for name, path in paths.items()}
        if (takeup := tables.get("takeup")) is not None and not takeup.empty:
            # Added here, so that a change of level does not rerun the test.
            takeup["half_width_95"] = critical_value(takeup["df"], 0.95) * takeup["std_error"]
            tables["takeup"] = with_intervals(takeup, settings["level"]).drop(columns="p_value")
        return cls(tables, settings)

    def __contains__(self, name: str) -> bool:
        return name in self.tables and not self.tables[name].empty

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def label(self, column: str) -> str:
        return str(self.settings["labels"].get(column, column))

    def rows(self, name: str, **wanted: str) -> pd.DataFrame:
        table = self[name]
        return table[(table[list(wanted)] == list(wanted.values())).all(axis=1)]

    @property
    def outcomes(self) -> list[str]:
        return list(self.settings["outcome"])

    @property
    def final_sample(self) -> pd.DataFrame:
        """The groups behind the main estimates, with the steps that led to them as a fact."""
        return self["shares" if "shares" in self else "sample"]

    def warnings(self, name: str) -> list[str]:
        return list(self[name].attrs["warnings"]) if name in self.tables else []
