"""The separate IV fits behind an estimator, before they are joined."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rsiv.storage.arrays import Array
from rsiv.storage.store import MAIN_TABLE, StepFile, Tables, as_columns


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
    replicates: Array  # of each vcov in turn


@dataclass(frozen=True)
class EstimandFits:
    by_estimand: dict[str, EstimandFit]

    def tables(self) -> Tables:
        """A row for each term."""
        rows = []
        counts: dict[str, int] = {}
        for estimand, fit in self.by_estimand.items():
            if fit.failure:
                rows.append(TermRow(estimand, None, None, fit.failure, fit.fatal, np.zeros(0)))
                continue
            counts = {vcov: values.shape[1] for vcov, values in fit.replicates.items()}
            stacked = np.hstack(list(fit.replicates.values()))
            for term, estimate, values in zip(fit.terms, fit.estimate[:, 0], stacked, strict=True):
                rows.append(TermRow(estimand, term, estimate, None, False, values))
        replicates = {"vcov": list(counts), "count": list(counts.values())}
        return {MAIN_TABLE: as_columns(TermRow, rows), "replicates": replicates}

    @classmethod
    def from_tables(cls, file: StepFile) -> Self:
        counts = file.arrays("replicates")
        rows = file.records(TermRow)
        fits = {}
        for estimand in dict.fromkeys(row.estimand for row in rows):
            its_rows = [row for row in rows if row.estimand == estimand]
            if its_rows[0].failure:
                fits[estimand] = EstimandFit(failure=its_rows[0].failure, fatal=its_rows[0].fatal)
                continue
            stacked = np.array([row.replicates for row in its_rows])
            by_vcov = np.hsplit(stacked, np.cumsum(counts["count"])[:-1])
            fits[estimand] = EstimandFit(
                terms=[str(row.term) for row in its_rows],
                estimate=np.array([[row.estimate] for row in its_rows]),
                replicates=dict(zip(counts["vcov"], by_vcov, strict=True)),
            )
        return cls(fits)
