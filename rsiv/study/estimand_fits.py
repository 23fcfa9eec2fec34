"""The separate IV fits behind an estimator, before they are joined."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rsiv.storage.arrays import Array
from rsiv.storage.store import FIRST_PART, StepFiles, Tables, as_columns


@dataclass(frozen=True)
class EstimandFit:
    """One fit, or the reason why there is none."""

    terms: list[str] = field(default_factory=list)
    estimate: Array = field(default_factory=lambda: np.zeros((0, 1)))  # (terms, 1)
    # By vcov, (terms, R): each cluster's influence, or the estimate in each resample.
    replicates: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None
    fatal: bool = False  # whether the other fits are no use without it


@dataclass(frozen=True)
class TermRow:
    estimand: str
    term: str | None
    estimate: float | None
    failure: str | None
    fatal: bool


@dataclass(frozen=True)
class EstimandFits:
    by_estimand: dict[str, EstimandFit]

    def tables(self) -> Tables:
        """A row for each term; and a row for each cluster or resample, with the terms across."""
        rows = []
        columns: dict[str, Array] = {"vcov": np.array([], str), "number": np.zeros(0, int)}
        for estimand, fit in self.by_estimand.items():
            if fit.failure:
                rows.append(TermRow(estimand, None, None, fit.failure, fit.fatal))
                continue
            counts = [values.shape[1] for values in fit.replicates.values()]
            columns["vcov"] = np.repeat(list(fit.replicates), counts)
            columns["number"] = np.concatenate([np.arange(count) for count in counts])
            stacked = np.hstack(list(fit.replicates.values()))
            for term, estimate, values in zip(fit.terms, fit.estimate[:, 0], stacked, strict=True):
                rows.append(TermRow(estimand, term, estimate, None, False))
                columns[f"{estimand}: {term}"] = values
        return {FIRST_PART: as_columns(TermRow, rows), "replicates": columns}

    @classmethod
    def from_tables(cls, files: StepFiles) -> Self:
        columns = files.arrays("replicates")
        vcov = columns["vcov"]
        is_of = {name: vcov == name for name in dict.fromkeys(vcov)}
        rows = files.records(TermRow)
        fits = {}
        for estimand in dict.fromkeys(row.estimand for row in rows):
            its_rows = [row for row in rows if row.estimand == estimand]
            if its_rows[0].failure:
                fits[estimand] = EstimandFit(failure=its_rows[0].failure, fatal=its_rows[0].fatal)
                continue
            terms = [str(row.term) for row in its_rows]
            stacked = np.array([columns[f"{estimand}: {term}"] for term in terms])
            fits[estimand] = EstimandFit(
                terms=terms,
                estimate=np.array([[row.estimate] for row in its_rows]),
                replicates={name: stacked[:, among] for name, among in is_of.items()},
            )
        return cls(fits)
