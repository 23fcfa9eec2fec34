"""Who complies: least squares of take-up on baseline covariates among the offered."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsiv.core.cells import DECLINED, TREATED
from rsiv.errors import RsivError
from rsiv.estimation.regression import Regression, RegressionRows
from rsiv.findings.facts import ComplianceFacts
from rsiv.findings.findings import Findings
from rsiv.reading.table import naming_file
from rsiv.sample.columns import dummies
from rsiv.sample.people import People
from rsiv.settings.data import Variable
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import collinear_notes, counted


def regress_compliance(
    people: People, covariates: Sequence[str], origin: str
) -> Findings[ComplianceFacts]:
    """On all groups, with Stata's clustered errors."""
    sample = people.groups
    variables = [Variable(name, "either") for name in covariates]
    columns = [people.column(variable) for variable in variables]
    terms: dict[str, str] = {}  # with the column that each stands for
    with naming_file(origin):
        for column in columns:
            names = list(dummies(column, np.zeros(0)))
            without_base = names[1:] or names
            terms |= dict.fromkeys(without_base, column.name)
    cluster = np.arange(len(sample)) if sample.cluster is None else sample.cluster
    offered = np.isin(people.kind, [DECLINED, TREATED])
    values: dict[str, Array] = {}
    for variable, column in zip(variables, columns, strict=True):
        values |= dummies(column, people.values(variable)[offered])
    x = np.array([values.pop(term) for term in terms])
    is_complete = np.isfinite(x).all(axis=0)
    group = sample.places(people.group[offered][is_complete])
    complete = np.bincount(group, minlength=len(sample))
    count = int(complete.sum())
    clusters = len(np.unique(cluster[complete > 0]))
    if count <= len(terms) + 1 or clusters < 2:
        raise RsivError(
            f"{origin}: only {counted(count, 'offered person')}, in "
            f"{counted(clusters, 'cluster')}, have every covariate."
        )

    x = x.compress(is_complete, axis=1)
    x -= np.median(x, axis=1, keepdims=True)  # so that large ones lose no digits when squared
    takeup = people.kind[offered][is_complete] == TREATED
    rows = RegressionRows(
        cluster=cluster[group],
        condition=np.zeros(count, int),
        weight=np.ones(count),
        y=takeup[None].astype(float),
        x=x,
    )
    fit = Regression(rows, 1, (), cluster.max() + 1)
    correction = clusters / (clusters - 1) * (count - 1) / (count - fit.rank)
    influence = fit.influence(np.eye(len(terms) + 1))[0]
    errors = np.linalg.norm(influence, axis=1) * np.sqrt(correction)
    table = pd.DataFrame(
        {
            "term": list(terms),
            "estimate": fit.coefficients[1:, 0],
            "std_error": errors[1:],
            "column": list(terms.values()),
        }
    )
    mean = float(takeup.mean())
    total_squares = count * mean * (1 - mean)
    facts = ComplianceFacts(
        method=f"Errors are clustered by {sample.clusters_in_words}.",
        people=count,
        groups=sample.count_groups(complete > 0),
        incomplete=int(sample.rows[[DECLINED, TREATED]].sum() - count),
        mean=mean,
        r_squared=float(1 - fit.residual_squares[0] / total_squares) if total_squares else 0.0,
    )
    notes = collinear_notes(list(terms), fit.left_out, "Among the offered")
    return Findings(table.drop(fit.left_out), [facts], notes)
