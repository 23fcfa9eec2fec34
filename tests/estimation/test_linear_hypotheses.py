"""`itt.test`, against statsmodels and against the tests and effects that rsiv has of its own."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import AS_STATA, clustered, experiment, itt

from rsiv import RsivError
from rsiv.estimation.wald import wald_test

CELLS = [f"{arm}{share}_{z}" for arm in ("Cash", "Loan") for share in (30, 70) for z in (0, 1)]
NUMBERS = ["statistic", "df_num", "df_denom", "p_value"]


@pytest.fixture(scope="module")
def people():
    people = experiment(5, groups=72, sizes=(10, 25), saturations=(0, 0.3, 0.7))
    rng = np.random.default_rng(0)
    people["arm"] = np.where(people.s == 0, "Control", np.where(people.g % 6 < 3, "Cash", "Loan"))
    people = people.assign(x=rng.normal(size=len(people)), w=rng.uniform(1, 3, len(people)))
    cell = (
        people.arm + (100 * people.s).round().astype(int).astype(str) + "_" + people.z.astype(str)
    )
    return people.assign(block=people.g // 18, **{name: 1 * (cell == name) for name in CELLS})


@pytest.fixture(scope="module")
def as_stata(people):
    options = {"arm": "arm", "adjust": "x", "strata": "block", "sampling_weight": "w"}
    return itt(people, **options, **AS_STATA)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("direct[Cash, 0.3] = direct[Loan, 0.3]", "Cash30_1 - Cash30_0 = Loan30_1 - Loan30_0"),
        ("direct[70%, 'Cash']", "Cash70_1 = Cash70_0"),
        (
            "2 * offered_vs_control[Cash, .7] - 0.5 = offered_vs_control[Loan, 0.7] / 4",
            "2 * Cash70_1 - 0.5 = 0.25 * Loan70_1",
        ),
        ("offered_vs_arm[Loan - Cash, 0.3] = 0.1", "Loan30_1 - Cash30_1 = 0.1"),
        (
            ["direct[Cash, 0.3] = 0", "unoffered_vs_control[Loan, 0.7] = -0.2"],
            "Cash30_1 = Cash30_0, Loan70_0 = -0.2",
        ),
        (
            "offered_vs_control[Cash, 0.3] = offered_vs_control[Loan, 0.3] = 0",
            "Cash30_1 = Loan30_1, Loan30_1 = 0",
        ),
    ],
)
def test_a_hypothesis_equals_statsmodels(people, as_stata, ours, theirs):
    model = smf.wls(f"y ~ {' + '.join(CELLS)} + x + C(block)", people, weights=people.w)
    fitted = clustered(model, people.g)
    expected = fitted.f_test(theirs)
    (row,) = as_stata.test(ours).to_dict("records")
    assert [row[name] for name in NUMBERS] == pytest.approx(
        [expected.fvalue, expected.df_num, expected.df_denom, expected.pvalue]
    )
    if expected.df_num > 1:
        assert np.isnan(row["estimate"])
        return
    lincom = fitted.t_test(theirs)
    assert row["std_error"] == pytest.approx(lincom.sd.item())
    assert row["estimate"] == pytest.approx((lincom.tvalue * lincom.sd).item())


@pytest.mark.parametrize("options", [{}, {"adjust": "x", "strata": "block"}, AS_STATA])
def test_our_own_tests_and_effects_can_be_written_out(people, options):
    result = itt(people, arm="arm", takeup="d", **options)
    directs = [f"direct[{arm}, {share}]" for arm in ("Cash", "Loan") for share in (0.3, 0.7)]
    named = result.tests.set_index("hypothesis").loc["no direct effect", NUMBERS]
    assert list(result.test(directs)[NUMBERS].iloc[0]) == pytest.approx(list(named))
    effects = result.tidy().query("arm == 'Loan' and saturation == 0.7")
    for effect in effects.query("effect in ('direct', 'complier_direct', 'overall')").itertuples():
        row = result.test(f"{effect.effect}[Loan, 0.7]").iloc[0]
        assert (row.estimate, row.std_error, row.p_value) == pytest.approx(
            (effect.estimate, effect.std_error, effect.p_value)
        )


def test_an_equation_that_follows_from_others_is_dropped(as_stata):
    two = ["offered_vs_control[Cash, 0.3]", "unoffered_vs_control[Cash, 0.3]"]
    three = as_stata.test([*two, "direct[Cash, 0.3]"])
    assert list(three[NUMBERS].iloc[0]) == pytest.approx(list(as_stata.test(two)[NUMBERS].iloc[0]))


def test_arms_that_are_numbers_are_not_taken_for_saturations(people):
    coded = people.assign(arm=people.arm.map({"Control": 0, "Cash": 1, "Loan": 2}))
    by_code = itt(coded, arm="arm").test("direct[1, 0.3] = offered_pooled[2]")
    by_name = itt(people, arm="arm").test("direct[Cash, 0.3] = offered_pooled[Loan]")
    assert by_code.estimate[0] == pytest.approx(by_name.estimate[0])


def test_a_pickled_result_can_be_tested(people):
    result = itt(people, adjust="x")
    assert pickle.loads(pickle.dumps(result)).test("direct[0.3]").equals(result.test("direct[0.3]"))


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ("offered_pooled[Csh]", r"is no effect. There are: offered_pooled\[Cash\], offered_pooled"),
        ("offered_pooled", "names several effects"),
        ("direct[Cash] = 0", r"names several effects. There are: direct\[Cash, 0.3\]"),
        ("ofered_pooled[Cash]", "There are: .*offered_pooled"),
        ("offered_pooled[Cash] * offered_pooled[Loan] = 0", "linear"),
        ("offered_pooled[Cash] > 0", "linear"),
        ("offered_pooled[Cash] / 0", "linear"),
        ("offered_pooled[Cash] = offered_pooled[Cash]", "nothing to test"),
        (["offered_pooled[Cash] = 1", "offered_pooled[Cash] = 2"], "cannot be true"),
        ("", "linear"),
        ([], "an equation or a list"),
    ],
)
def test_a_slip_is_refused(as_stata, slip, cause):
    with pytest.raises(RsivError, match=cause):
        as_stata.test(slip)


@pytest.mark.parametrize("df", [1 - 1e-15, 1, 1 + 1e-15])
def test_rounding_leaves_no_degrees_of_freedom_for_a_test(df):
    assert np.isnan(wald_test(np.ones(2), np.eye(2), df, hotelling=True).p_value)
