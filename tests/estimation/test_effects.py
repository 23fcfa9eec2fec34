import numpy as np
import pytest
from helpers import experiment, fit

from rsiv import RsivError
from rsiv.core.model import POPULATION
from rsiv.estimation.treatment.basis import make_basis
from rsiv.study.treatment.coefficients import Coefficients


def test_effects_are_contrasts_of_the_coefficients():
    result = fit(experiment(groups=100, sizes=(20, 50)), basis="quadratic")
    rise, rise2 = 0.15, 0.35**2 - 0.2**2
    contrasts = {
        "direct_compliers": {"beta_c": 1, "delta_c": 0.2, "delta2_c": 0.04},
        "spillover_untreated_compliers": {"gamma_c": rise, "gamma2_c": rise2},
        "spillover_treated_compliers": {
            "gamma_c": rise,
            "gamma2_c": rise2,
            "delta_c": rise,
            "delta2_c": rise2,
        },
        "spillover_untreated_never_takers": {"gamma_n": rise, "gamma2_n": rise2},
        "spillover_untreated_population": {"gamma": rise, "gamma2": rise2},
    }
    effects = result.effects(dbar=0.2, delta=0.15).set_index("effect")
    assert list(effects.index) == list(contrasts)
    for name, contrast in contrasts.items():
        weights = np.array([contrast.get(term, 0) for term in result.params.index])
        assert effects.estimate[name] == pytest.approx(weights @ result.params)
        assert effects.std_error[name] ** 2 == pytest.approx(
            weights @ result.cov_params() @ weights
        )


def test_effects_beyond_the_data_are_flagged():
    effects = fit(experiment(sizes=(40, 50), takeup=(0.2, 0.4))).effects(
        [0.1, 0.85], effect="direct_compliers"
    )
    assert list(effects.extrapolated) == [False, True]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"effect": "direct_never_takers"}, "never seen treated"),
        ({"effect": "direct_population"}, "not identified"),
        ({"effect": "spillover_treated_population"}, "not identified"),
        ({"effect": "direct_complier"}, "Did you mean 'direct_compliers'"),
        ({"dbar": 0.95, "delta": 0.1}, "from 0 to 1"),
        ({"dbar": -0.1}, "from 0 to 1"),
        ({"delta": 0}, "delta above 0"),
    ],
)
def test_asking_for_the_impossible_gets_the_reason(people, arguments, reason):
    with pytest.raises(RsivError, match=reason):
        fit(people).effects(**arguments)


def test_the_plot_draws_every_curve_from_the_coefficients(people):
    result = fit(people, basis="quadratic")
    axes = {ax.get_title(): ax for ax in result.plot().axes}
    assert len(axes) == 5
    x, y = axes["Never-takers, untreated"].lines[0].get_data()
    np.testing.assert_allclose(y, np.polyval(result.params[["gamma2_n", "gamma_n", "alpha_n"]], x))


@pytest.mark.parametrize("size", [1e-6, 1e-13])
def test_where_large_terms_cancel_an_error_is_exact_or_blank(size):
    """At d̄ = 0.4 the intercept's influences undo the slope's, but for `left`."""
    slope, left = np.random.default_rng(0).normal(size=(2, 30)) * [[100], [size]]
    basis = make_basis("linear")
    coefficients = Coefficients(
        terms=POPULATION.terms(basis),
        values=np.ones(2),
        influence=np.array([left - 0.4 * slope, slope]),
        clusters=np.arange(30),
        df=29,
        basis=basis,
        takeup=np.array([0.4]),
        has_never_takers=True,
    )
    expected = np.linalg.norm(left) if size > 1e-10 else np.nan
    assert coefficients.curves(0.95).std_error.iloc[-1] == pytest.approx(expected, nan_ok=True)
