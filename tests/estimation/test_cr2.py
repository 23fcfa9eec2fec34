"""The default errors of an adjusted regression, against R's clubSandwich."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, ROOT
from scipy import stats

import rsiv
from rsiv.reading import columns

FOLDER = ROOT / "tests/reference/cr2"
EXPECTED = pd.read_csv(FOLDER / "expected.csv", index_col=["case", "name"])
ROWS, WEIGHTED = {"adjust": "x", "weights": "rows"}, {"adjust": "x", "sampling_weight": "w"}
CASES = {
    "unweighted": ROWS,
    "weighted": WEIGHTED | {"adjust": ["x", "rain"]},
    "groups": {"adjust": "x"},
    "villages": {"sampling_weight": "w", "cluster": "village"},
    "nested": ROWS | {"strata": "block", "cluster": "block"},
    "nested_weighted": WEIGHTED | {"strata": "block", "cluster": "block"},
    "crossed": ROWS | {"fixed_effects": ["block", "job"]},
    "crossed_weighted": WEIGHTED | {"fixed_effects": ["job", "block"], "cluster": "village"},
    "own_group": WEIGHTED | {"fixed_effects": "g"},
}


@pytest.mark.parametrize("case", CASES)
def test_errors_degrees_of_freedom_and_joint_tests(case, monkeypatch):
    monkeypatch.setattr(columns, "BATCH_ROWS", 100)
    people = pd.read_csv(FOLDER / "people.csv").sample(frac=1, random_state=0)
    result = rsiv.itt(people, **ROLES | {"takeup": None}, **CASES[case])
    effects = EXPECTED.loc[case].dropna()
    found = result.tidy().set_index(result.params.index).loc[effects.index]
    np.testing.assert_allclose(found.estimate, effects.value, 1e-8)
    np.testing.assert_allclose(found.std_error, effects.std_error, 1e-7)
    margin = stats.t.ppf(0.975, effects.df) * effects.std_error
    np.testing.assert_allclose(found.ci_high - found.estimate, margin, 1e-7)
    tests = EXPECTED.loc[case].drop(effects.index)
    found = result.tests.set_index("hypothesis").loc[tests.index]
    np.testing.assert_allclose(found[["statistic", "df_denom"]], tests[["value", "df"]], 1e-7)
