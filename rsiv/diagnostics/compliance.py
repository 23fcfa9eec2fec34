"""Who complies: least squares of take-up on baseline covariates among the offered."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.estimation.cells import DECLINED, TREATED
from rsiv.estimation.regression import Regression, RegressionBatch
from rsiv.sample.categories import with_dummies
from rsiv.sample.tally import Tally
from rsiv.settings.data import Adjustment, Source
from rsiv.wording import counted, left_out_notes


def regress_compliance(source: Source, covariates: Sequence[str]) -> pd.DataFrame:
    """Errors are clustered with Stata's correction. Incomplete rows are counted."""
    source, columns = with_dummies(source, covariates, first=1)
    tally = Tally(Adjustment.of(source, adjust=list(columns)), hold=True)
    sample, offered = tally.cells, tally.sums.observed[[DECLINED, TREATED]]
    table, cluster = tally.table(sample), sample.numbered(sample.clustered_by)
    cluster = sample.table["position"] if cluster is None else cluster
    people, clusters = int(offered.sum()), len(np.unique(cluster[offered.any(axis=0)]))
    if people <= len(columns) + 1 or clusters < 2:
        raise RsivError(
            f"{source.origin}: only {counted(people, 'offered person')}, in "
            f"{counted(clusters, 'cluster')}, have every covariate."
        )

    def batches() -> Iterator[RegressionBatch]:
        for everyone in table.rows():
            rows = everyone.where((everyone.kind == DECLINED) | (everyone.kind == TREATED))
            yield RegressionBatch(
                cluster[rows.group],
                0 * rows.kind,
                rows.weight,
                1.0 * (rows.kind[None] == TREATED),
                rows.x,
            )

    fit = Regression(batches, 1, (), cluster.max() + 1)
    factor = clusters / (clusters - 1) * (people - 1) / (people - fit.rank)
    errors = np.linalg.norm(fit.influence(np.eye(len(columns) + 1))[0], axis=1) * np.sqrt(factor)
    found = {"term": list(columns), "estimate": fit.coefficients[1:, 0], "std_error": errors[1:]}
    result = pd.DataFrame(found | {"column": list(columns.values())})
    notes = left_out_notes(list(columns), fit.left_out, "Among the offered")
    result, mean = result.drop(fit.left_out), float(offered[1].sum() / people)
    spread = people * mean * (1 - mean)
    result.attrs = {
        "notes": notes,
        "method": f"No sampling weights. Errors are clustered by {sample.clusters_in_words}.",
        "statistics": {
            "people": people,
            "groups": int(offered.any(axis=0).sum()),
            "left_out": int(tally.sums.rows[[DECLINED, TREATED]].sum() - people),
            "mean": mean,
            "r_squared": float(1 - fit.residual_squares[0] / spread) if spread else 0.0,
        },
    }
    return result
