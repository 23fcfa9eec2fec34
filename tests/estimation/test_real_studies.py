"""The French and Indian data. reference/real_studies.csv is from separate person-level code."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, resource

import rsiv

EXPECTED = pd.read_csv(ROOT / "tests/reference/real_studies.csv", index_col=["case", "term"])
FRENCH = {
    **{"outcome": "emploidur", "group": "anonale", "saturation": "pct0", "offer": "assigned"},
    **{"takeup": "signopp", "keep": "session <= 11", "drop_reassigned": True},
    "derived": {"w": "1 + homme"},
}
INDIAN = {"outcome": "Y", "group": "id", "saturation": "A", "offer": "Z", "takeup": "D"}
INDIAN["saturation_codes"] = {0: 0.4, 1: 0.8}
A = {"adjust": ["age", "homme", "indemnise", "ancchom"]}
CASES = {
    "weighted": {"sampling_weight": "w"},
    "adjusted": A,
    "strata": A | {"strata": "noq"},
    "strata_small_group": A | {"strata": "noq", "sampling_weight": "w", "estimator": "small_group"},
    "complier_weighted": {"estimator": "complier_weighted"},
}


def assert_case(case, estimates, errors, **tolerance):
    expected = EXPECTED.loc[case]
    found = np.column_stack([estimates[expected.index], errors[expected.index]])
    np.testing.assert_allclose(found, expected, **{"atol": 1e-6, "rtol": 0} | tolerance)


@pytest.mark.parametrize("case", CASES)
def test_treatment_effects(case):
    result = rsiv.fit(resource("JD_publicdata_12.dta"), **FRENCH, **CASES[case])
    assert_case(case, result.params, result.bse)
    assert "panel" not in " ".join(result.warnings)


@pytest.mark.parametrize("correction", ["stata", "none"])
def test_the_regression(correction):
    options = A | {"sampling_weight": "w", "fixed_effects": ["noq"], "correction": correction}
    result = rsiv.itt(resource("JD_publicdata_12.dta"), **FRENCH, **options)
    errors = pd.Series(np.diag(result.cov_params()) ** 0.5, result.params.index)
    assert_case(f"itt_{correction}", result.params, errors)
    np.testing.assert_allclose(errors, result.tidy().std_error)


def test_two_sided_take_up():
    result = rsiv.fit(resource("india.csv"), **INDIAN, estimator="complier_weighted")
    assert_case("india", result.params, result.bse, rtol=1e-9)
    assert not result.effects().extrapolated.any()
    assert result.effects().dbar.nunique() == 1


def test_complier_spillovers_are_weak_and_get_fiellers_set():
    table = rsiv.itt(resource("india.csv"), **INDIAN).tidy().set_index("effect")
    rows = table.loc[["complier_spillover_unoffered", "complier_spillover_offered"]]
    assert list(rows.estimate) == pytest.approx([6846.416, -38340.878], abs=1e-3)
    assert rows.fieller.notna().all()
    assert table.fieller["complier_direct"].isna().all()


def test_recoding_many_takers_is_a_warning():
    result = rsiv.itt(resource("india.csv"), **INDIAN, unoffered_takers="untreated")
    assert "counted 30% of the unoffered as untreated" in result.warnings[0]
