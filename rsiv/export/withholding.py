"""Taking out of the results whatever repeats a value of the data file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from rsiv.estimation.treatment.estimators import ESTIMATORS
from rsiv.export.studies import Exported, relocated, study_text
from rsiv.formulas.syntax import EXTREMES, parse
from rsiv.settings.mentions import mentions
from rsiv.wording.messages import Message

WITHHELD = "(withheld)"
QUOTED = re.compile(r"""(?<!\w)'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\"""")
# The places in messages where values of the data stand without quotes.
BARE_VALUES = re.compile(
    r"\S+(?= in '[^']*' is used as a number)"
    r"|(?<=run from )\S+ to \S+(?=\. )"
    r"|(?<=The nearest values are ).*?(?=\.(?: |$))"
    r"|(?<=set `missing_values` to )\{.*?\}"
    r"|(?<=rounded numbers such as )\S+(?=, )"
)
OWN_WORDS = ("bernoulli", "complete", *ESTIMATORS)
PICK_ONE = ("quantile", *EXTREMES.values())  # summaries that give one person's value
FEWEST_VALUES = 10  # whose mean is shown


class Withholding:
    """A message keeps a quoted word only if the study file has it too, or it names a column."""

    def __init__(self, study: Exported, places: Mapping[str, str]) -> None:
        self._study = study.file.study
        self._places = places
        self._text = study_text(study, places)
        self._names = {name for mention in mentions(self._study) for name in mention.names}
        # Those whose categories stand in a table, without their names and with them.
        self.numbered_columns: set[str] = set()
        self.named_columns = {*self._study.by, *filter(None, [self._study.sample.arm])}

    def text(self, text: str) -> str:
        text = BARE_VALUES.sub(WITHHELD, relocated(text, self._places))
        return QUOTED.sub(
            lambda quoted: quoted[0] if self._is_known(quoted[0][1:-1]) else WITHHELD, text
        )

    def _is_known(self, word: str) -> bool:
        is_written = not word.isdigit() and re.search(
            rf"(?<!\w){re.escape(word)}(?!\w)", self._text
        )
        return bool(is_written) or word in self._names or word in OWN_WORDS

    def message(self, message: Message) -> Message:
        return replace(message, text=self.text(message.text))

    def attrs(self, attrs: Mapping[str, Any]) -> dict[str, Any]:
        """Of a result file."""
        sentences = attrs.keys() & {"warnings", "notes", "left_out"}
        return {**attrs, **{key: list(map(self.text, attrs[key])) for key in sentences}}

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        if name == "preparation":  # the least and the greatest are single people's
            has_enough = table["rows"] - table["missing"] >= FEWEST_VALUES
            # So is the mean of quantile(income, 1), or of anything else that every row repeats.
            is_picked = table["formula"].map(lambda text: parse(text).function).isin(PICK_ONE)
            mean = table["mean"].where(has_enough & (table["min"] < table["max"]) & ~is_picked)
            return table.assign(min=float("nan"), max=float("nan"), mean=mean)
        study = self._study
        if name in ("balance", "balance_by_arm"):
            return self._numbered(table, "variable", [*(study.balance or ()), *study.covariates])
        if name == "baseline":
            return self._numbered(table, "outcome", study.tabled_baseline)
        if name == "compliance":
            return self._numbered(table, "term", study.covariates)
        return table

    def _numbered(self, table: pd.DataFrame, key: str, chosen: Collection[str]) -> pd.DataFrame:
        """Categories may be people's names, so they keep theirs only in the `chosen` columns. `key`
        has entries like "region: North"."""
        numbered: dict[str, str] = {}
        for column, entries in table.groupby("column", sort=False)[key].unique().items():
            if list(entries) == [column]:
                continue
            if column in chosen:
                self.named_columns.add(column)
            else:
                self.numbered_columns.add(column)
                numbered |= {one: f"{column}: category {n}" for n, one in enumerate(entries, 1)}
        return table.assign(**{key: table[key].replace(numbered)})
