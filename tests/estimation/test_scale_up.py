"""The scale-up curve."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import AS_STATA, HOUSEHOLDS, OFFER_ROLES, clustered, experiment, itt, run_study

from rsiv import RsivError


def test_the_reference_values():
    result = itt(HOUSEHOLDS, **AS_STATA)
    curve = result.scale_up([0.5, 1]).set_index(["effect", "saturation"])
    shown = curve.loc[[("scale_up", 0.5), ("scale_up", 1), ("scale_up_slope", 1)]]
    expected = [[1.692358, 0.157518], [3.640437, 0.374448], [4.151877, 1.039976]]
    np.testing.assert_allclose(shown[["estimate", "std_error"]], expected, atol=1e-6)
    assert list(shown.extrapolated) == [False, True, True]
    test = result.tests.set_index("hypothesis").loc["lines fit"]
    assert (test.statistic, test.df_num, test.df_denom) == pytest.approx(
        (1.641483, 3, 39), abs=1e-6
    )


def test_each_arm_is_the_regression_on_its_own_people_and_the_controls():
    people = experiment(groups=80, saturations=(0, 0.25, 0.5, 0.75))
    people = people.assign(w=1 + people.index % 3, arm=np.where(people.g % 8 < 4, "A", "B"))
    result = itt(people, arm="arm", sampling_weight="w")
    curve = result.scale_up(0.6).query("effect == 'scale_up'").set_index("arm")
    for arm in "AB":
        own = people[(people.arm == arm) | (people.s == 0)]
        b = smf.wls("y ~ s * z", own, weights=own.w).fit().params
        assert curve.estimate[arm] == pytest.approx((b.s + b.z) * 0.6 + b["s:z"] * 0.6**2)
    assert {"lines fit, arm A", "lines fit, arm B"} <= set(result.tests.hypothesis)


def test_the_test_of_shape_is_that_of_the_spare_dummies():
    people = experiment(saturations=(0, 0.25, 0.5, 1))
    people = people.assign(u=(people.s == 0.25) & (people.z == 0), o=(people.s == 0.25) & people.z)
    fitted = clustered(smf.ols("y ~ s * z + u + o", people.astype(float)), people.g)
    test = itt(people, **AS_STATA).tests.set_index("hypothesis").loc["lines fit"]
    assert test.p_value == pytest.approx(fitted.f_test("u = 0, o = 0").pvalue)


@pytest.mark.parametrize("options", [{}, {"weights": "rows"}])
def test_with_no_cell_to_spare_it_goes_through_the_points(options):
    result = itt(experiment(saturations=(0, 0.5, 1)), **options)
    columns = ["estimate", "std_error", "ci_low", "p_value"]
    tried = result.tidy().query("effect == 'offered_vs_control' and saturation == 1")
    np.testing.assert_allclose(result.scale_up(1)[columns][:1], tried[columns])
    assert "lines fit" not in set(result.tests.hypothesis)
    assert "cannot be tested" in result.summary()


def test_what_is_refused(people):
    with pytest.raises(RsivError, match="two saturations"):
        itt(experiment(saturations=(0, 0.5))).scale_up()
    with pytest.raises(RsivError, match="fixed effects"):
        itt(people, fixed_effects="g").scale_up()
    for wrong in (50, [-0.1], "half", np.nan):
        with pytest.raises(RsivError, match="shares from 0 to 1"):
            itt(people).scale_up(wrong)
    assert isinstance(itt(people).scale_up(), pd.DataFrame)


def test_a_study_tabulates_draws_and_warns_of_a_bend(tmp_path):
    people = experiment(groups=80, saturations=(0, 0.25, 0.5, 0.75))
    people.assign(bent=people.y + 9 * (people.s == 0.25)).to_csv(tmp_path / "data.csv")
    study = OFFER_ROLES | {"data": "data.csv", "analyses": ["itt"], "outcome": ["y", "bent"]}
    said = run_study(tmp_path, study | {"scale_up": [0.1, 0.9]})
    assert re.findall(r"(\w+): The means do not lie on lines", said) == ["bent"]
    results = tmp_path / "results/study"
    stored = pd.read_parquet(results / "scale_up.parquet").query("outcome == 'y'")
    numbers = ["saturation", "estimate", "ci_low", "extrapolated"]
    pd.testing.assert_frame_equal(stored[numbers], itt(people).scale_up([0.1, 0.9])[numbers])
    assert "90%†" in (results / "tables/scale_up.md").read_text()
    assert (results / "figures/scale_up.pdf").exists()
    assert "lie on lines" not in run_study(tmp_path, study | {"scale_up": False})
    assert not list(results.rglob("scale_up*"))


@pytest.mark.thorough
def test_nine_curves_fill_a_page_and_a_tenth_outcome_draws_only_the_next(tmp_path):
    people = experiment()
    names = [f"y{number}" for number in range(10)]
    people.assign(**dict.fromkeys(names, people.y)).to_csv(tmp_path / "data.csv")
    study = OFFER_ROLES | {"data": "data.csv", "analyses": ["itt"]}
    results = tmp_path / "results/study"

    def pages():
        return {pdf.stem: pdf.stat().st_mtime for pdf in results.glob("figures/scale_up*.pdf")}

    run_study(tmp_path, study | {"outcome": names[:9]})
    before = pages()
    assert list(before) == ["scale_up"]
    run_study(tmp_path, study | {"outcome": names})
    assert pages().keys() == {"scale_up", "scale_up_2"}
    assert pages()["scale_up"] == before["scale_up"]
    assert "The scale-up curve of y9," in (results / "report.html").read_text("utf-8")
    run_study(tmp_path, study | {"outcome": names[:9]})
    assert pages() == before
