"""Bad weights, strata, arms and totals; repeated people; messages that must not mislead."""

import numpy as np
import pandas as pd
import pytest
from helpers import COLUMNS, ROLES, ROOT, assert_same_fit, experiment, fit

import rsiv
from rsiv import RsivError

FILES = ROOT / "tests/sample/files"
TOTALS = {"size": "n", "offered": "nz", "treated": "nd"}


@pytest.fixture
def people():
    people = experiment(sizes=(10, 30))
    groups = people.groupby("g")
    return people.assign(
        w=1.0 + people.index % 3,
        x=np.sin(people.index),
        block=people.g // 5,
        t=np.where(people.s == 0, None, np.where(people.g % 2, "cash", "voucher")),
        id=groups.cumcount(),
        n=groups.z.transform("size"),
        nz=groups.z.transform("sum"),
        nd=groups.d.transform("sum"),
    )


def itt(data, **options):
    return rsiv.itt(data, **(ROLES | options))


def at_row_4(column, value):
    return lambda p: p.assign(**{column: p[column].mask(p.index == 3, value)})


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (at_row_4("w", -1), {"sampling_weight": "w"}, r"'w' is negative in 1 row: row 4 \(-1"),
        (
            at_row_4("w", np.nan),
            {"sampling_weight": "w"},
            r"'w' is missing in 1 row: row 4.*fill\(w",
        ),
        (at_row_4("block", 7), {"strata": "block"}, r"'block' varies.*row 4 \(7\).*fixed_effects"),
        (at_row_4("block", 7), {"cluster": "block"}, r"'block' varies.*row 4.*must nest"),
        (at_row_4("block", np.nan), {"cluster": "block"}, r"'block' is missing in 1 row: row 4"),
        (at_row_4("t", "cash"), {"arm": "t"}, r"'t' varies.*row 4.*both '' and 'cash'"),
        (lambda p: p.assign(t=p.t.where(p.g != 1)), {"arm": "t"}, r"'t' is missing in \d+ rows"),
        (None, {"eligible": "x > 0"}, r"'z' shows an offer to someone who is not eligible.*row \d"),
        (at_row_4("x", np.nan), {"eligible": "x > -2"}, r"`eligible`.*missing value in 1 row"),
        (
            lambda p: p.assign(n=p.n - (p.g == 0)),
            {"group_totals": TOTALS},
            r"'n'.*below the rows seen.*row 1\.",
        ),
        (at_row_4("nz", 5), {"group_totals": TOTALS}, r"'nz' varies within a group"),
        (at_row_4("id", 0), {"person": "id"}, r"(?s)'id'.*repeated.*row 4.*repeats row 1.*keep"),
        (at_row_4("id", np.nan), {"person": ["id"]}, r"'id' is missing in 1 row"),
        (None, {"adjust": ["x", "d"]}, r"`adjust` uses 'd', which is take-up"),
        (None, {"adjust": "{outcome}"}, r"`adjust` uses 'y', which is an outcome"),
        (None, {"fixed_effects": ["Z"]}, r"`fixed_effects` uses 'Z', which is the offer"),
        (None, {"adjust": ["v"], "derived": {"v": "x * d"}}, r"uses 'd', through 'v'"),
        (None, {"subgroup": "d == 1"}, r"`subgroup` uses 'd'"),
        (
            lambda p: p.assign(x=p.x.astype(str).mask(p.index == 3, "?")),
            {"adjust": "x"},
            "'x' is not a number",
        ),
    ],
)
@pytest.mark.parametrize("analysis", [fit, itt])
def test_refusals(people, analysis, spoil, options, message):
    with pytest.raises(RsivError, match=message):
        analysis(spoil(people) if spoil else people, **options)


def test_a_weight_may_be_blank_where_the_outcome_is(people):
    people.loc[::7, "y"] = np.nan
    blanked = people.assign(w=people.w.where(people.y.notna()))
    assert_same_fit(fit(blanked, sampling_weight="w"), fit(people, sampling_weight="w"))


def test_treatment_effects_take_one_arm_and_say_how(people):
    with pytest.raises(RsivError, match='keep: t == "cash" or s == 0'):
        fit(people, arm="t")
    kept = fit(people, arm="t", keep='t == "cash" or s == 0')
    assert_same_fit(kept, fit(people[people.t != "voucher"]))
    placebo = people.assign(t=people.t.mask(people.g == 0, "placebo"))
    assert "together as controls" in fit(placebo, arm="t", keep='t == "cash" or s == 0').warnings[0]
    with pytest.raises(RsivError, match=r"no arm 'Cahs'. Did you mean 'cash'"):
        itt(people, arm="t", control_arm="Cahs")


def test_the_ineligible_are_no_ones_neighbours(people):
    others = people.assign(z=np.nan, d=0, y=people.y + 5, poor=0)
    both = pd.concat([people.assign(poor=1), others], ignore_index=True)
    assert_same_fit(fit(both, eligible="poor == 1"), fit(people))
    test = rsiv.ior_test(both, **COLUMNS, eligible="poor == 1")
    assert test.pvalue == rsiv.ior_test(people, **COLUMNS).pvalue


def test_a_huge_constant_in_the_outcome_changes_no_contrast():
    shifted = pd.read_csv(FILES / "offset.csv", float_precision="round_trip")
    clean = shifted.assign(y=shifted.y - 1.7e12)
    for analysis, levels in ((fit, "^alpha"), (itt, "^mean")):
        found, expected = analysis(FILES / "offset.csv").tidy(), analysis(clean).tidy()
        is_level = found.iloc[:, 0].str.contains(levels)
        np.testing.assert_allclose(found.std_error, expected.std_error, rtol=1e-9)
        np.testing.assert_allclose(
            found.estimate[~is_level], expected.estimate[~is_level], atol=1e-9
        )
        np.testing.assert_allclose(
            found.estimate[is_level] - 1.7e12, expected.estimate[is_level], atol=1e-3
        )


def test_advice_on_a_blank_saturation_fits_the_data(people):
    patchy = people.assign(s=people.s.where(people.id > 0))
    with pytest.raises(RsivError, match="saturation_from_group: true") as refusal:
        fit(patchy)
    assert "missing: 0" not in str(refusal.value)
    filled = fit(patchy, saturation_from_group=True)
    assert_same_fit(filled, fit(people))
    assert "taken from the rest of the group: 60 rows" in filled.notes[0]
    with pytest.raises(RsivError, match="no saturation in any row") as refusal:
        fit(people.assign(s=people.s.where(people.g != 2)), saturation_from_group=True)
    assert "missing: 0" not in str(refusal.value)


def test_without_offered_outcomes_the_spillovers_are_still_given(people):
    result = itt(people.assign(y=people.y.where(people.z == 0)))
    means = people[people.z == 0].groupby(["s", "g"]).y.mean().groupby("s").mean()
    assert result.params["unoffered_vs_control_0.5"] == pytest.approx(means[0.5] - means[0])
    assert "No offered person has an outcome at saturation 50%" in " ".join(result.warnings)
    assert "overall_0.5" not in result.params
    with pytest.raises(RsivError, match="nothing to compare"):
        itt(people.assign(y=people.y.where(people.s == 0)))


def test_large_strata_with_different_chances_get_a_warning():
    people = experiment(groups=200)
    even, uneven = people.g // 100, (people.s + people.g % 3 / 4 > 0.7).astype(int)
    assert "different chances" not in " ".join(itt(people.assign(b=even), strata="b").warnings)
    assert "different chances" in " ".join(itt(people.assign(b=uneven), strata="b").warnings)


def test_ids_that_a_float_has_merged_get_a_warning(people):
    ids = (people.g + 30_000_000).astype("float32")
    assert (
        "may have been merged"
        in fit(
            people.assign(
                g=ids, s=0.5 + 0.25 * (ids % 4 > 0), z=people.id % 2, d=(people.id % 4 == 1) * 1
            )
        ).warnings[0]
    )
