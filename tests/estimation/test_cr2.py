"""The default errors of an adjusted regression, against R's clubSandwich."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, ROOT, experiment, itt
from scipy import stats

import rsiv
from rsiv.estimation.itt import cr2, cr2_root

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
def test_errors_degrees_of_freedom_and_joint_tests(case):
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


@pytest.mark.parametrize("case", ["unweighted", "weighted", "crossed"])
def test_the_series_and_the_eigenvectors_agree(case, monkeypatch):
    rng = np.random.default_rng(0)
    people = experiment(groups=150)
    people = people.assign(x=rng.normal(size=len(people)), w=rng.uniform(0.5, 2, len(people)))
    people = people.assign(rain=people.g % 7, block=people.g % 3, job=people.index % 4)
    by_series = cr2_root.by_series
    clusters = []

    def counted(gap, *arguments):
        clusters.append(len(gap))
        return by_series(gap, *arguments)

    monkeypatch.setattr(cr2_root, "by_series", counted)
    results = []
    for limit, expected in [(cr2_root.NEAR_IDENTITY, 150), (0, 0)]:
        clusters.clear()
        monkeypatch.setattr(cr2_root, "NEAR_IDENTITY", limit)
        monkeypatch.setattr(cr2, "CACHE", cr2.adjustment_cache(cr2.CACHE_BYTES))
        results.append(itt(people, **CASES[case]))
        assert sum(clusters) == expected
    pd.testing.assert_frame_equal(*(result.tidy() for result in results), rtol=1e-10)
    pd.testing.assert_frame_equal(*(result.tests for result in results), rtol=1e-10)


def test_a_cubic_in_the_year_of_birth_gives_the_errors_of_one_in_age():
    people = experiment(groups=40)
    born = np.random.default_rng(0).integers(1970, 2000, len(people)).astype(float)
    by_year, by_age = (
        itt(people.assign(a=x, b=x**2, c=x**3), adjust=["a", "b", "c"]) for x in (born, 2015 - born)
    )
    np.testing.assert_allclose(by_year.bse, by_age.bse, rtol=2e-5)
    np.testing.assert_allclose(by_year.tests.df_denom, by_age.tests.df_denom, rtol=2e-5)


@pytest.fixture
def survey():
    people = pd.read_csv(FOLDER / "people.csv")
    return people.assign(other=np.random.default_rng(0).normal(size=len(people)) + 0 * people.y)


@pytest.fixture
def work(monkeypatch):
    """Starts with an empty cache, and counts the calls of the costly methods."""
    monkeypatch.setattr(cr2, "CACHE", cr2.adjustment_cache(cr2.CACHE_BYTES))
    calls = Counter()

    def count(name):
        method = getattr(cr2.Cr2Adjustment, name)

        def counted(*arguments):
            calls[name] += 1
            return method(*arguments)

        monkeypatch.setattr(cr2.Cr2Adjustment, name, counted)

    count("__init__")
    count("_hotelling_df")
    return calls


def numbers(people, **options):
    result = rsiv.itt(people, **ROLES | {"takeup": None} | options)
    tables = (result.tidy(), result.tests)
    return [table.select_dtypes("number").to_numpy(float).tobytes() for table in tables]


@pytest.mark.parametrize("case", CASES)
def test_outcomes_with_the_same_rows_share_the_work_and_get_the_same_bytes(
    case, survey, work, monkeypatch
):
    numbers(survey, **CASES[case], outcome="other")
    first = work.copy()
    shared = numbers(survey, **CASES[case])
    assert work == first
    monkeypatch.setattr(cr2, "CACHE", cr2.adjustment_cache(0))
    assert numbers(survey, **CASES[case]) == shared
    assert work == first + first


@pytest.mark.parametrize(
    ("column", "value"), [("x", 0.123), ("w", 0.123), ("y", np.nan), ("job", None)]
)
def test_a_change_in_one_row_ends_the_sharing(column, value, survey, work):
    numbers(survey, **CASES["crossed_weighted"])
    row = survey.dropna().index[-1]
    if value is None:
        value = survey.job[survey.job != survey.job[row]].iloc[0]
    survey.loc[row, column] = value
    numbers(survey, **CASES["crossed_weighted"])
    assert work["__init__"] == 2


def test_other_clusters_end_the_sharing(survey, work):
    numbers(survey, **WEIGHTED)
    numbers(survey, **WEIGHTED, cluster="village")
    assert work["__init__"] == 2


def test_the_cache_keeps_to_its_limit_by_dropping_what_was_used_longest_ago(
    survey, work, monkeypatch
):
    numbers(survey, **WEIGHTED)
    room_for_two = int(2.5 * cr2.CACHE.currsize)
    monkeypatch.setattr(cr2, "CACHE", cr2.adjustment_cache(room_for_two))
    made = []
    for power in (1, 2, 1, 3, 1, 2):
        work.clear()
        numbers(survey.assign(w=survey.w**power), **WEIGHTED)
        made.append(work["__init__"])
        assert cr2.CACHE.currsize <= room_for_two
    assert made == [1, 1, 0, 1, 0, 1]
