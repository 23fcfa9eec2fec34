"""Who complies: OLS of take-up on baseline covariates among the offered.

Two passes over the file keep memory bounded, which a regression library's one matrix would not.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.formats import blaming
from rsiv.sample.people import PeopleReader
from rsiv.settings.data import Source
from rsiv.wording import counted


def regress_compliance(source: Source, covariates: Sequence[str]) -> pd.DataFrame:
    """Errors are clustered by group with Stata's correction. Incomplete rows are counted."""
    width = len(covariates) + 1
    triangle, people, left_out = np.zeros((width + 1, width + 1)), 0, 0
    for _, rows, incomplete in _complete_rows(source, covariates):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
        people, left_out = people + len(rows), left_out + incomplete
    if people <= width:
        raise RsivError(
            f"{source.origin}: only {counted(people, 'offered person')} have every covariate."
        )
    for at, name in enumerate(covariates, start=1):
        if abs(triangle[at, at]) <= 1e-9 * np.linalg.norm(triangle[:, at]):
            raise RsivError(
                f"{source.origin}: among the offered, covariate {name!r} is constant or a "
                "combination of those before it. Remove it from the list."
            )
    inverse = np.linalg.inv(triangle[:-1, :-1])
    coefficients = inverse @ triangle[:-1, -1]

    scores, seen = np.zeros((0, width)), np.zeros(0, int)
    for group, rows, _ in _complete_rows(source, covariates):
        scores = np.pad(scores, ((0, max(0, group.max(initial=0) + 1 - len(scores))), (0, 0)))
        residual = rows[:, -1] - rows[:, :-1] @ coefficients
        for at in range(width):
            scores[:, at] += np.bincount(group, rows[:, at] * residual, len(scores))
        seen = np.union1d(seen, group)
    if (groups := len(seen)) < 2:
        raise RsivError(f"{source.origin}: offered people with every covariate are in one group.")
    influence = scores @ inverse @ inverse.T
    variance = (influence**2).sum(axis=0) * groups / (groups - 1) * (people - 1) / (people - width)
    spread = np.sum(triangle[1:, -1] ** 2)
    table = {"term": covariates, "estimate": coefficients[1:], "std_error": np.sqrt(variance[1:])}
    statistics = {
        "people": people,
        "groups": groups,
        "left_out": left_out,
        "mean": float(triangle[0, -1] / triangle[0, 0]),
        "r_squared": float(1 - triangle[-1, -1] ** 2 / spread) if spread > 1e-9 else 0.0,
    }
    result = pd.DataFrame(table)
    result.attrs["statistics"] = statistics
    return result


def _complete_rows(source: Source, covariates: Sequence[str]) -> Iterator[tuple[Array, Array, int]]:
    """Per batch: groups, rows of (1, covariates, take-up), and how many were incomplete."""
    with blaming(source.origin):
        reader = PeopleReader(source, covariates, one_sided=False)
        for everyone in reader:
            offered = everyone.where(everyone.offer == 1)
            columns = [offered.batch.finite(name) for name in covariates]
            rows = np.column_stack([np.ones(len(offered.group)), *columns, offered.takeup])
            complete = np.isfinite(rows).all(axis=1)
            yield offered.group[complete], rows[complete], int((~complete).sum())
        reader.finish()
