"""What an author's table needs, against statsmodels."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import yaml
from helpers import command, experiment
from project import Folder, assert_same_results, visible_text

import rsiv
from rsiv import RsivError
from rsiv.settings.study_warnings import study_warnings
from rsiv.study.loading import read_study_file

DESIGN = {"group": "g", "saturation": "s", "offer": "z"}
STATA = {**DESIGN, "weights": "rows", "correction": "stata", "arm": "transfer"}
LABELS = {"transfer": {0: "Control", 2: "UCT", 1: "CCT"}}
ARMS = {"UCT": 2, "CCT": 1}
SIDES = {"offered": 1, "unoffered": 0}
COVARIATES = [f"x{number}" for number in range(6)]


def transfers():
    people = experiment(groups=120, sizes=(10, 24), saturations=(0, 0.3, 0.7))
    rng = np.random.default_rng(1)
    size = len(people)
    people["transfer"] = np.where(people.s == 0, 0, 1 + people.g % 2)
    people[[*COVARIATES, "base_y", "base_enrolled"]] = rng.normal(size=(size, 8))
    people["x0"] += 2 * people.s  # so that the two ways of pooling differ
    people["y"] += people.x0 + people.base_y + 0.3 * people.z * people.transfer
    people["enrolled"] = 1.0 * (people.y + rng.normal(size=size) > 1)
    people[["w", "w3"]] = rng.uniform(0.5, 2, (size, 2))
    people["late"] = 1 * ((rng.random(size) < 0.7) & (people.g % 10 > 0))
    people["female"] = rng.integers(2, size=size)
    people["school"] = (people.g + (rng.random(size) < 0.2)) // 2
    moves = (people.s > 0) & (people.g < 30) & (rng.random(size) < 0.3)
    people["mixed"] = people.transfer.where(~moves, 3 - people.transfer)
    return people


PEOPLE = transfers()


def regress(rows, outcome="y", pooled=False, x=(), weight=None, cluster="g", arm="transfer"):
    """With a dummy for each arm and side, and unless pooled, for each saturation."""
    dummies = {
        f"{name}_{side}{'' if pooled else round(100 * level)}": (
            (rows[arm] == code) & (rows.z == offer) & (pooled | (rows.s == level))
        )
        for name, code in ARMS.items()
        for side, offer in SIDES.items()
        for level in (0.3, 0.7)
    }
    regressors = sm.add_constant(pd.DataFrame(dummies).astype(float).join(rows[list(x)]))
    model = sm.WLS(rows[outcome], regressors, rows[weight] if weight else 1.0)
    return model.fit(cov_type="cluster", cov_kwds={"groups": rows[cluster]}, use_t=True)


def assert_effects(table, reference, kind):
    rows = table[table.effect.isin([f"{side}_{kind}" for side in SIDES])]
    names = rows.arm + "_" + rows.effect.str.split("_").str[0]
    if kind != "pooled":
        names += (100 * rows.saturation).round().astype(int).astype(str)
    assert len(set(names)) == (4 if kind == "pooled" else 8)
    expected = [reference.params[names], reference.bse[names], reference.pvalues[names]]
    np.testing.assert_allclose(rows[["estimate", "std_error", "p_value"]].T, expected, atol=1e-8)


def assert_tests(tests, by_saturation, pooled):
    p_values = tests.set_index("hypothesis").p_value
    hypotheses = {"offered": "no spillover on the offered"}
    hypotheses["unoffered"] = "equal spillovers on the unoffered"
    for side, hypothesis in hypotheses.items():
        equal_arms = pooled.f_test(f"UCT_{side} = CCT_{side}").pvalue
        assert p_values[f"equal pooled effects on the {side} in all arms"] == pytest.approx(
            equal_arms
        )
        for arm in ARMS:
            equal = by_saturation.f_test(f"{arm}_{side}30 = {arm}_{side}70").pvalue
            assert p_values[f"{hypothesis}, arm {arm}"] == pytest.approx(equal)


@pytest.mark.parametrize("control_arm", [None, 0, "Control"])
@pytest.mark.parametrize(
    ("arm", "cluster"),
    [("transfer", "g"), ("transfer", "school"), ("mixed", "g"), ("mixed", "school")],
)
def test_both_regressions_and_their_tests(arm, cluster, control_arm):
    people = PEOPLE.sample(frac=1, random_state=0)
    result = rsiv.itt(
        people,
        outcome="y",
        **STATA | {"arm": arm},
        cluster=None if cluster == "g" else cluster,
        value_labels={arm: LABELS["transfer"]},
        control_arm=control_arm,
        adjust=["x0", "base_{outcome}"],
        sampling_weight="w",
        pooled="regression",
    )
    options = {"x": ["x0", "base_y"], "weight": "w", "cluster": cluster, "arm": arm}
    by_saturation = regress(people, **options)
    pooled = regress(people, pooled=True, **options)
    assert_effects(result.tidy(), by_saturation, "vs_control")
    assert_effects(result.tidy(), pooled, "pooled")
    assert_tests(result.tests, by_saturation, pooled)
    assert (result.nobs, result.n_groups) == (len(people), 120)
    assert ("against 0% groups" in str(result)) == (control_arm is None)
    split = {name: (people.groupby("g")[name].nunique() > 1).sum() for name in (arm, cluster)}
    said = re.findall(r"column '(\w+)' splits (\d+) groups", " ".join(result.warnings))
    assert dict(said) == {name: str(count) for name, count in split.items() if count}


def test_the_default_pools_by_averaging():
    options = {"outcome": "y", **STATA, "adjust": "x0", "value_labels": LABELS}
    average = rsiv.itt(PEOPLE, **options).params
    regression = rsiv.itt(PEOPLE, **options, pooled="regression").params
    assert list(average.index) == list(regression.index)
    changed = average.index[~np.isclose(average, regression, rtol=1e-9)]
    assert set(changed) == {f"{side}_pooled[{arm}]" for side in SIDES for arm in ARMS}


def test_without_control_groups_nothing_is_pooled():
    result = rsiv.itt(PEOPLE, outcome="y", **STATA, keep="s > 0", pooled="regression")
    assert "`pooled` changes nothing" in " ".join(result.warnings)
    assert "one regression" not in str(result)


def test_what_an_outcome_replaces_and_what_it_adds_to(tmp_path):
    own = {"y": {"keep": "late == 0", "missing_values": {"x0": [9]}}, "enrolled": {"keep": "g > 3"}}
    changes = {"keep": "late == 1", "missing_values": {"y": [8]}, "per_outcome": own, "labels": {}}
    write_study(tmp_path, PEOPLE, STUDY | changes | {"specifications": {"S": {"keep": "late < 2"}}})
    study = read_study_file(tmp_path / "study.yaml").study
    assert study.variants["", "y"].sample.missing_values == {"y": [8], "x0": [9]}
    assert [doubt.text.partition(" no longer")[0] for doubt in study_warnings(study)] == [
        "`per_outcome` for 'enrolled' replaces `keep`, so late == 1",
        "Specification 'S', for 'enrolled', replaces `keep`, so g > 3",
    ]


def test_equal_spillovers_without_arms():
    tests = rsiv.itt(PEOPLE, outcome="y", **STATA | {"arm": None}).tests.set_index("hypothesis")
    cells = pd.get_dummies((100 * PEOPLE.s).round().astype(int) + PEOPLE.z, prefix="c", dtype=float)
    fit = sm.OLS(PEOPLE.y, cells).fit(cov_type="cluster", cov_kwds={"groups": PEOPLE.g}, use_t=True)
    expected = fit.f_test("c_30 = c_70").pvalue
    assert tests.p_value["equal spillovers on the unoffered"] == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"cluster": "school"}, {"arm": "mixed"}])
def test_elsewhere_split_groups_are_refused_with_the_way_on(options):
    for function in (rsiv.itt, rsiv.fit):
        with pytest.raises(RsivError, match=r"(?s)varies within a group.*weights: rows"):
            function(PEOPLE, outcome="y", **DESIGN, takeup="d", **options)


def test_whole_groups_are_dropped_even_if_they_are_split():
    people = PEOPLE.copy()
    people.loc[people.index[people.g == 3][0], "z"] = 1
    options = {"outcome": "y", **STATA, "cluster": "school", "value_labels": LABELS}
    result = rsiv.itt(people, **options, drop_contradicting=True)
    assert people.school[people.g == 3].nunique() == 2
    assert_effects(result.tidy(), regress(people[people.g != 3], cluster="school"), "vs_control")


STUDY = {
    "data": "people.csv",
    "analyses": ["itt"],
    "outcome": ["y", "enrolled"],
    **STATA,
    "cluster": "school",
    "sampling_weight": "w",
    "adjust": ["base_{outcome}", *COVARIATES],
    "pooled": "regression",
    "control_arm": 0,
    "derived": {"sex": "1 + female"},
    "value_labels": LABELS | {"sex": {2: "Girls", 1: "Boys"}},
    "per_outcome": {"enrolled": {"keep": "late == 1", "sampling_weight": "w3"}},
    "by": ["sex"],
    "specifications": {"Bare": {"adjust": None}},
    "labels": {"y": "Score", "enrolled": "Enrolled", "w": "Survey weight", "scool": "School"},
    "digits": 3,
    "stars": True,
}


def write_study(path, people, settings):
    folder = Folder(path)
    folder.write("people.csv", people.to_csv(index=False))
    folder.write("study.yaml", yaml.safe_dump(settings, sort_keys=False))
    return folder


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("transfers"), PEOPLE, STUDY)
    folder.run()
    return folder


def stored(folder, name):
    return pd.read_parquet(folder.folder / f"results/study/{name}.parquet")


def table(folder, name):
    return (folder.folder / f"results/study/tables/{name}.md").read_text()


@pytest.mark.parametrize(
    ("outcome", "rows", "weight"),
    [("y", PEOPLE, "w"), ("enrolled", PEOPLE[PEOPLE.late == 1], "w3")],
)
def test_each_outcome_has_its_own_sample_and_weight(built, outcome, rows, weight):
    options = {"outcome": outcome, "weight": weight, "cluster": "school"}
    x = [f"base_{outcome}", *COVARIATES]
    by_saturation = regress(rows, x=x, **options)
    pooled = regress(rows, pooled=True, x=x, **options)
    own = f"outcome == '{outcome}'"
    assert_effects(stored(built, "itt").query(own), pooled, "pooled")
    assert_tests(stored(built, "itt_tests").query(own), by_saturation, pooled)
    bare = stored(built, "specifications").query(own)
    assert_effects(bare, regress(rows, **options), "vs_control")
    girls = stored(built, "subgroups").query(f"{own} and category == 'Girls'")
    assert_effects(girls, regress(rows[rows.female == 1], pooled=True, x=x, **options), "pooled")
    assert set(girls.people) == {rows.female.sum()}

    main = table(built, "main")
    assert f"({pooled.bse['UCT_offered']:.3f})" in main
    assert f"{float(pooled.f_test('UCT_unoffered = CCT_unoffered').pvalue):.3f}" in main
    equal = by_saturation.f_test("CCT_unoffered30 = CCT_unoffered70").pvalue
    assert f"{float(equal):.3f}" in table(built, "main_by_saturation")
    bare_error = regress(rows, **options).bse["CCT_offered70"]
    assert f"({bare_error:.3f})" in table(built, "specifications_by_saturation")
    assert f"| People | {rows.female.sum():,} |" in table(built, "subgroups_sex")


def test_labels_give_every_table_one_order(built):
    for path in built.folder.glob("results/study/tables/*.md"):
        text = path.read_text()
        assert text.find("UCT") <= text.find("CCT"), path.name
        assert text.find("Girls") <= text.find("Boys"), path.name
        assert "0% groups" not in text, path.name


def test_the_note_is_one_that_a_journal_would_print(built):
    note, warning = table(built, "main").strip().split("\n\n")[2:]
    assert "The control arm is Control." in note
    assert "Adjusted for the outcome at baseline and 6 other baseline covariates." in note
    assert "For Score: weighted by Survey weight." in note
    assert "For Enrolled, the sample is the rows where late == 1." in note
    assert not re.search(r"\{|x0|No |Each row", note)
    assert re.search("The cluster column 'school' splits .* those of Score", warning)
    assert "base_{outcome}" in built.report("study")
    assert "`labels` names 'scool'" in visible_text(built.folder / "results/study/report.html")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(built, tmp_path):
    inputs = "".join(
        rf"\input{{{path}}}\clearpage " for path in built.folder.glob("results/study/tables/*.tex")
    )
    packages = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
    (tmp_path / "all.tex").write_text(rf"{packages}\begin{{document}}{inputs}\end{{document}}")
    line = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.thorough
def test_treatment_effects_on_an_own_sample_and_their_reruns(tmp_path):
    people = PEOPLE.assign(again=PEOPLE.y.mask(PEOPLE.index % 9 == 0))
    roles = {**DESIGN, "takeup": "d"}
    plain = {"data": "people.csv", **roles, "outcome": ["y", "again"]}
    own = {"keep": "g > 3", "adjust": ["x1"]}
    folder = write_study(tmp_path / "changed", people, plain)
    folder.run()
    before = folder.results()

    write_study(folder.folder, people, plain | {"per_outcome": {"again": own}})
    assert not [job for job in folder.run() if job.startswith("study/y/")]
    fitted = stored(folder, "estimates").query("outcome == 'again' and estimator == 'rsiv'")
    expected = rsiv.fit(people, outcome="again", **roles, **own).tidy()
    np.testing.assert_allclose(
        fitted[["estimate", "std_error"]], expected[["estimate", "std_error"]]
    )
    # Nearly one outcome twice, so with their clusters matched there is little to correct for.
    corrected = stored(folder, "families").query("effect == 'gamma_n'").nsmallest(1, "p_value")
    p_value = corrected.p_value.item()
    assert corrected.romano_wolf.item() < 0.93 * (1 - (1 - p_value) ** 2)

    write_study(folder.folder, people, plain)
    folder.run()
    assert_same_results(folder.results(), before)


def test_full_compliance_says_each_thing_once(tmp_path):
    settings = {"data": "people.csv", **DESIGN, "takeup": "took", "outcome": ["y", "enrolled"]}
    folder = write_study(tmp_path, PEOPLE.assign(took=PEOPLE.z), settings)
    done = command("run", tmp_path)
    assert done.stderr.count("Compliance is full") == 1
    assert "y, enrolled: The never-takers" in done.stderr
    main = table(folder, "main_treatment")
    assert "Everyone" not in main
    assert main.count("Compliance is full") == 1


def test_a_warning_that_undermines_a_table_is_in_its_note(tmp_path):
    people = PEOPLE.assign(d=PEOPLE.d * ((PEOPLE.s < 0.5) | (PEOPLE.index % 3 == 0)))
    settings = {"data": "people.csv", **DESIGN, "takeup": "d", "outcome": "y"}
    folder = write_study(tmp_path, people, settings)
    folder.run("results/study/tables")
    assert "Warning: IOR is rejected" in table(folder, "main_treatment")
    assert "IOR" not in table(folder, "main")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"per_outcome": {"enroled": {}}}, "Did you mean 'enrolled'?"),
        (
            {"per_outcome": {"y": {"kep": "late == 1"}}},
            "per_outcome: y: a variant cannot set 'kep'",
        ),
        ({"per_outcome": {"y": {"estimator": "naive"}}}, "Use a specification"),
        (
            {"per_outcome": {"y": {"adjust": "enrolled"}}},
            "per_outcome: y: `adjust` uses 'enrolled'",
        ),
        ({"per_outcome": {"y": {"keep": "late = 1"}}}, "per_outcome: y: keep: cannot read"),
        ({"digits": -1}, "digits"),
    ],
)
def test_mistakes(tmp_path, changes, message):
    write_study(tmp_path, PEOPLE, STUDY | changes)
    with pytest.raises(RsivError, match=re.escape(message)):
        read_study_file(tmp_path / "study.yaml")
