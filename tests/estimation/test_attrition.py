"""Lee bounds, the warning about unequal response, and who counts as lost."""

import numpy as np
import pandas as pd
import pytest
from helpers import AS_STATA, HOUSEHOLDS, OFFER_ROLES, experiment, itt, run_study
from scipy.stats import t

from rsiv import RsivError
from rsiv.estimation.itt.lee import LeeBounds, imbens_manski

LOSING = {"outcome": "known", "derived": {"known": "where(z == 1 | hours > 18, y)"}, **AS_STATA}
WARNING = "Response differs"


def test_the_reference_values():
    result = itt(HOUSEHOLDS, **LOSING)
    bounds = result.bounds()
    assert list(bounds) == ["effect", "arm", "lower", "upper", "ci_low", "ci_high", "trimmed"]
    expected = [[2.146933, 3.392262], [0.683404, 0.920854]]
    np.testing.assert_allclose(bounds[["lower", "upper"]], expected, atol=1e-6)
    weighted = itt(HOUSEHOLDS, **LOSING, sampling_weight="w").bounds()
    np.testing.assert_allclose(weighted[["lower", "upper"]][:1], [[2.069382, 3.284281]], atol=1e-6)
    pd.testing.assert_frame_equal(itt(HOUSEHOLDS, **LOSING, adjust="age").bounds(), bounds)
    assert "100% of the offered, against 74%" in " ".join(result.warnings)


def test_a_binary_outcome_whose_control_groups_respond_more():
    """The offered respond at 60% with mean 1/2. The controls, with mean 0.3, are cut to 60%."""
    people = pd.DataFrame({"g": np.repeat(np.arange(8), 10)})
    people = people.assign(s=people.g % 2, z=people.g % 2, place=people.index % 10)
    offered = np.where(people.place < 6, people.place % 2, np.nan)
    people["y"] = np.where(people.z, offered, people.place < 3)
    [row] = itt(people).bounds().itertuples()
    assert (row.lower, row.upper, row.trimmed) == pytest.approx((0.5 - 3 / 6, 0.5 - 0, 0.4))


@pytest.mark.parametrize("weights", ["groups", "people", "rows"])
def test_without_loss_the_bounds_close_on_the_estimate(weights):
    result = itt(experiment(groups=150, sizes=(20, 40)), weights=weights)
    bounds = result.bounds().set_index("effect")
    effects = result.tidy().set_index("effect").loc[bounds.index]
    np.testing.assert_allclose([bounds.lower, bounds.upper], [effects.estimate] * 2)
    np.testing.assert_allclose(
        bounds.ci_high - bounds.ci_low, effects.ci_high - effects.ci_low, rtol=0.12
    )


def test_the_interval_is_one_sided_at_each_end_of_wide_bounds():
    wide = imbens_manski(LeeBounds(0, 100, 1, 2, 0.5, 50), df=30, level=0.95)
    assert wide == pytest.approx((-t.ppf(0.95, 30), 100 + 2 * t.ppf(0.95, 30)))
    low, high = imbens_manski(LeeBounds(0, 0.5, 1, 1, 0.1, 0.2), df=30, level=0.9)
    assert t.cdf(high, 30) - t.cdf(low, 30) == pytest.approx(0.9)


def test_bounds_need_control_groups_and_unchanged_data(people):
    with pytest.raises(RsivError, match="control groups"):
        itt(people, keep="s > 0").bounds()
    result = itt(people)
    people.loc[:20, "y"] = np.nan
    with pytest.raises(RsivError, match="has changed"):
        result.bounds()


def test_the_warning_is_quiet_when_people_go_missing_at_random():
    warned = 0
    for seed in range(100):
        people = experiment(seed, groups=50)
        people["y"] = people.y.mask(np.random.default_rng(seed).random(len(people)) < 0.2)
        warned += WARNING in " ".join(itt(people).warnings)
    assert warned <= 1


def test_a_study_has_the_table_and_counts_only_the_sampled_as_lost(tmp_path):
    people = pd.read_csv(HOUSEHOLDS)
    people["known"] = people.y.where((people.z == 1) | (people.hours > 18))
    people["surveyed"] = people.w.where(people.known.notna())
    people["sampled"] = people.known
    people.to_csv(tmp_path / "data.csv", index=False)
    study = OFFER_ROLES | AS_STATA | {"data": "data.csv", "analyses": ["itt"]}
    study |= {
        "outcome": ["known", "sampled"],
        "per_outcome": {"sampled": {"sampling_weight": "surveyed"}},
    }
    run_study(tmp_path, study, "results/study/tables")
    results = tmp_path / "results/study"
    stored = pd.read_parquet(results / "bounds.parquet")
    assert (
        set(stored.outcome)
        == set(pd.read_parquet(results / "attrition.parquet").variable)
        == {"known"}
    )
    numbers = ["lower", "upper", "ci_low", "ci_high", "trimmed"]
    np.testing.assert_allclose(stored[numbers], itt(HOUSEHOLDS, **LOSING).bounds()[numbers])
    assert f"Warning: known: {WARNING}" in (results / "tables/main.md").read_text()
    assert (
        "Covariates, fixed effects and strata are not used"
        in (results / "tables/bounds.md").read_text()
    )
