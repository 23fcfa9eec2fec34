"""Intent-to-treat effects with every option at once, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES
from scipy import stats
from surveys import EVERYTHING, Published, survey

import rsiv

TESTED = {
    "no direct effect": r"direct_\d",
    "no spillover on the unoffered": "spillover_unoffered",
    "no spillover on the offered": "spillover_offered",
    "no spillover": "spillover",
    "no spillover on the ineligible": "ineligible_vs_control",
    "no difference between arms cash and loan": r".*\[loan - cash",
}


def itt(people, **options):
    return rsiv.itt(people, **(ROLES | options))


def named(result):
    return result.tidy().set_index(result.params.index)


@pytest.mark.parametrize("correction", ["stata", "none"])
@pytest.mark.parametrize("weights", ["rows", "groups", "people"])
@pytest.mark.parametrize(("seed", "control_arm"), [(0, None), (1, "none")])
def test_every_option_at_once(seed, control_arm, weights, correction):
    people = survey(seed)
    options = {"weights": weights, "correction": correction, "control_arm": control_arm}
    result = itt(people, arm="arm", **EVERYTHING, **options)
    if weights != "rows":
        people = people[people.groupby("g").poor.transform("sum") > 1]
    peer = Published(people[people.adult == 1], weights, "village")
    fit, effects, table = (
        peer.fit("y", correction == "stata"),
        peer.effects(control_arm),
        named(result),
    )
    ratios = table.index[table.effect == "complier_direct"]
    assert set(table.index.drop(ratios)) == set(effects.index)

    test, own = fit.t_test(effects.to_numpy()), table.loc[effects.index]
    expected = np.column_stack([test.effect, test.sd, test.conf_int(), test.pvalue])
    np.testing.assert_allclose(own.loc[:, "estimate":"p_value"], expected, 1e-8, 1e-10)
    covariance = result.cov_params().loc[effects.index, effects.index]
    np.testing.assert_allclose(covariance, effects @ fit.cov_params() @ effects.T, 1e-8, 1e-12)
    for name, contrast in effects.iterrows():
        behind = peer.rows[contrast[peer.cell].to_numpy() != 0]
        assert (own.people[name], own.groups[name]) == (len(behind), behind.g.nunique())
    assert (result.nobs, result.n_groups) == (len(peer.rows), peer.rows.g.nunique())

    for hypothesis, pattern in TESTED.items():
        joint = fit.f_test(effects[effects.index.str.match(pattern)].to_numpy())
        found = result.tests.set_index("hypothesis").loc[hypothesis, :"p_value"]
        assert list(found) == pytest.approx(
            [joint.fvalue, joint.df_num, joint.df_denom, joint.pvalue]
        )

    for name in ratios:  # a ratio's error is that of the effect on Y − ratio · D, rescaled
        direct = effects.loc[name.removeprefix("complier_")].to_numpy()
        stage = peer.fit("d", False).params @ direct
        ratio = fit.params @ direct / stage
        peer.rows["net"] = peer.rows.y - ratio * peer.rows.d
        error = peer.fit("net", correction == "stata").t_test(direct).sd.item() / abs(stage)
        assert list(table.loc[name, ["estimate", "std_error"]]) == pytest.approx([ratio, error])
    notes = " ".join(result.notes)
    assert "'twice'" in notes
    assert "'one'" in notes


@pytest.mark.parametrize("correction", ["stata", "none"])
@pytest.mark.parametrize("weights", ["rows", "groups", "people"])
@pytest.mark.parametrize("cluster", ["g", "village"])
def test_without_weights_or_covariates(cluster, weights, correction):
    people = survey(2, sizes=(2, 30)).assign(w=1.0)
    people = people[people.groupby("g").poor.transform("sum") > 1]
    options = {"weights": weights, "correction": correction, "cluster": cluster}
    table = named(itt(people, arm="arm", eligible="poor == 1", **options))
    peer = Published(people, weights, cluster, [], [])
    effects = peer.effects(None, surveyed=False)
    test = peer.fit("y", correction == "stata").t_test(effects.to_numpy())
    found = table.loc[effects.index, ["estimate", "std_error", "p_value"]]
    np.testing.assert_allclose(found, np.column_stack([test.effect, test.sd, test.pvalue]), 1e-8)
