"""An author's own tables, and the paper's balance table, against statsmodels."""

import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from helpers import AS_STATA, OFFER_ROLES, ROLES, clustered, experiment, fit, itt, run_study
from project import Folder, visible_text

from rsiv import RsivError
from rsiv.study.loading import read_study_file

OUTCOMES = ["job", "hours", "earnings"]
SIDES = {"Offered": "offered", "Unoffered": "unoffered"}
DUMMIES = [f"{side}_{arm}" for arm in ("Cash", "Loan") for side in SIDES.values()]
EQUAL = "equal pooled effects on the offered in all arms"
WORK = {
    "caption": "Effects on work & pay",
    "effects": ["offered_pooled", "unoffered_pooled"],
    "columns": "outcomes",
    "statistics": [
        *("p_value", "interval", "q_value", "control_mean", "control_sd", "people", "groups"),
        *("clusters", "r_squared", "covariates", "fixed_effects", EQUAL),
    ],
    "digits": 4,
    "note": "Errors are 100% clustered.",
}
STUDY = OFFER_ROLES | AS_STATA | {"data": "data.csv", "outcome": OUTCOMES, "analyses": ["itt"]}
STUDY |= {"arm": "arm", "cluster": "village", "sampling_weight": "w", "pooled": "regression"}
STUDY |= {"adjust": ["bs_*"], "balance": ["bs_age", "caste"], "by": ["female"]}
STUDY |= {"randomization_draws": 99, "specifications": {"Bare": {"adjust": None}}}
STUDY["tables"] = {
    "work": WORK,
    "plain": None,
    "robust": {"specifications": ["main", "Bare"], "outcomes": ["hours"]},
    "across": {
        "columns": "specifications",
        "outcomes": "hours",
        "statistics": ["control_mean", EQUAL, "covariates"],
    },
    "gender": {
        "by": "female",
        "statistics": ["control_mean", "people", "q_value", EQUAL],
        "note": False,
    },
    "redrawn": {
        "effects": ["direct", "mean_offered", "scale_up"],
        "statistics": ["randomization_pvalue", "romano_wolf"],
    },
    "slip": {
        "effects": ["offered_pooled", "ineligible_pooled"],
        "statistics": ["lines fit, arm Csh"],
    },
}


def two_arms():
    people = experiment(2, groups=96, sizes=(8, 20), saturations=(0, 0.3, 0.7))
    rng, n = np.random.default_rng(1), len(people)
    arm = np.where(people.s == 0, "Control", np.where(people.g % 6 < 3, "Cash", "Loan"))
    people = people.assign(arm=arm, village=people.g // 2, w=rng.uniform(1, 4, n).round(2))
    people = people.assign(
        bs_age=rng.normal(40, 9, n), bs_size=rng.poisson(4, n), female=people.index % 2
    )
    people = people.assign(caste=rng.choice(["a", "b"], n), job=1 * (people.y > 0.3))
    people["hours"] = (30 + 5 * people.y + 0.1 * people.bs_age).mask(
        rng.random(n) < 0.4 * (1 - people.z)
    )
    people["earnings"] = 1000 + 100 * people.y + rng.normal(0, 200, n)
    for name in DUMMIES:
        side, _, arm = name.partition("_")
        people[name] = 1 * ((people.arm == arm) & (people.z == (side == "offered")))
    return people


def regress(people, outcome, *covariates):
    used = people.dropna(subset=outcome)
    formula = f"{outcome} ~ {' + '.join([*DUMMIES, *covariates])}"
    return used, clustered(smf.wls(formula, used, weights=used.w), used.village)


def control(used, outcome):
    own = used[used.s == 0]
    mean = np.average(own[outcome], weights=own.w)
    variance = np.average((own[outcome] - mean) ** 2, weights=own.w) * len(own) / (len(own) - 1)
    return mean, variance**0.5


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("declared")
    people = two_arms()
    people.to_csv(folder / "data.csv", index=False)
    said = run_study(folder, STUDY)
    tables = folder / "results/study/tables"
    return SimpleNamespace(folder=folder, people=people, said=said, tables=tables)


def printed_rows(path):
    lines = [line for line in path.read_text().splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def test_every_printed_cell_equals_statsmodels(built):
    def p(value):
        return "&lt;0.001" if value < 0.001 else f"{value:.3f}"

    rows = printed_rows(built.tables / "work.md")
    families = pd.read_parquet(built.folder / "results/study/families.parquet").set_index(
        ["outcome", "effect", "arm"]
    )
    for column, outcome in enumerate(OUTCOMES, 1):
        used, fitted = regress(built.people, outcome, "bs_age", "bs_size")
        expected = []
        for name in DUMMIES:
            side, _, arm = name.partition("_")
            low, high = fitted.conf_int().loc[name]
            expected += [
                f"{fitted.params[name]:,.4f}",
                f"({fitted.bse[name]:,.4f})",
                f"[{p(fitted.pvalues[name])}]",
            ]
            q_value = families.q_value.sort_index()[outcome, f"{side}_pooled", arm].item()
            expected += [f"[{low:,.4f}, {high:,.4f}]", f"[{p(q_value)}]"]
        expected += [f"{value:,.4f}" for value in control(used, outcome)]
        expected += [
            f"{count:,}" for count in (len(used), used.g.nunique(), used.village.nunique())
        ]
        expected += [f"{fitted.rsquared:.3f}", "Yes", "No"]
        expected.append(p(fitted.f_test("offered_Cash = offered_Loan").pvalue))
        assert [row[column].replace("−", "-") for row in rows] == expected
    assert rows[0][0] == "Offered against control: Cash"


def test_the_csv_has_the_statistics_in_full(built):
    row = pd.read_csv(built.tables / "work.csv").query("outcome == 'hours'").iloc[0]
    used, fitted = regress(built.people, "hours", "bs_age", "bs_size")
    expected = [*control(used, "hours"), fitted.rsquared, len(used)]
    assert list(row[["control_mean", "control_sd", "r_squared", "people"]]) == pytest.approx(
        expected
    )


def test_an_own_note_leaves_the_warnings_in_the_report_and_in_a_comment(built):
    latex = (built.tables / "work.tex").read_text()
    assert r"\caption{Effects on work \& pay}\label{tab:work}" in latex
    assert r"Errors are 100\% clustered." in latex and "Weighted by" not in latex
    assert re.search(r"^% Warning: hours: Response differs", latex, re.M)
    assert "Warning" not in (built.tables / "work.md").read_text()
    assert "Weighted by" not in (built.tables / "gender.md").read_text()
    report = visible_text(built.folder / "results/study/report.html")
    assert "100% clustered. Warnings that concern this table: unequal_response" in report
    assert "bs_* stands for 2 columns: bs_age, bs_size." in report


def test_the_defaults_are_those_of_main(built):
    assert printed_rows(built.tables / "plain.md") == printed_rows(built.tables / "main.md")


def test_specifications_and_subgroups_show_what_main_does(built):
    _, bare = regress(built.people, "hours")
    equal = bare.f_test("offered_Cash = offered_Loan").pvalue
    robust = pd.read_csv(built.tables / "robust.csv").query("specification == 'Bare'")
    loan = robust.query("effect == 'offered_pooled' and arm == 'Loan'").iloc[0]
    assert (loan.estimate, loan.p_equal_arms) == pytest.approx((bare.params.offered_Loan, equal))
    test, covariates = printed_rows(built.tables / "across.md")[-2:]
    assert test[::2] == [f"p-value: {EQUAL}", f"{equal:.3f}"]
    assert covariates == ["Covariates", "Yes", "No"]
    used, women = regress(built.people.query("female == 1"), "job", "bs_age", "bs_size")
    row = (
        pd.read_csv(built.tables / "gender.csv")
        .query("category == 1 and outcome == 'job' and effect == 'offered_pooled'")
        .iloc[0]
    )
    expected = [
        women.params.offered_Cash,
        control(used, "job")[0],
        len(used),
        women.f_test("offered_Cash = offered_Loan").pvalue,
    ]
    assert list(row[["estimate", "control_mean", "people", EQUAL]]) == pytest.approx(expected)


def test_redrawn_and_corrected_p_values_are_those_of_the_results(built):
    table = pd.read_csv(built.tables / "redrawn.csv").query(
        "effect == 'direct' and outcome == 'job'"
    )
    options = {
        key: STUDY[key]
        for key in ("arm", "cluster", "sampling_weight", "adjust", "randomization_draws")
    }
    alone = (
        itt(built.people, outcome="job", **options, **AS_STATA).tidy().query("effect == 'direct'")
    )
    assert list(table.randomization_pvalue) == list(alone.randomization_pvalue)
    families = pd.read_parquet(built.folder / "results/study/families.parquet")
    np.testing.assert_allclose(
        table.romano_wolf, families.query("effect == 'direct' and outcome == 'job'").romano_wolf
    )
    assert "Means are adjusted" in (built.tables / "redrawn.md").read_text()


def test_what_only_the_data_can_deny_is_a_warning(built):
    assert "Table 'slip' lacks 'ineligible_pooled', 'lines fit, arm Csh'" in built.said
    assert built.said.count(" lacks ") == 1


def test_balance_by_arm_equals_statsmodels(built):
    table = pd.read_csv(built.tables / "balance_by_arm.csv")
    people = built.people.assign(b=1 * (built.people.caste == "b"))
    for variable, name in (("bs_age", "bs_age"), ("caste: b", "b")):
        rows = table[table.variable == variable]
        _, fitted = regress(people, name)
        expected = [one[DUMMIES] for one in (fitted.params, fitted.bse, fitted.pvalues)]
        np.testing.assert_allclose(rows[["estimate", "std_error", "p_value"]].T, expected)
        assert list(rows.people) == list(people[DUMMIES].sum())
        joint = fitted.f_test(", ".join(DUMMIES)).pvalue
        shared = rows[["control_mean", "control_sd", "joint_pvalue"]].iloc[0]
        assert list(shared) == pytest.approx([*control(people, name), joint])


def test_a_changed_table_refits_nothing(built, tmp_path):
    folder = Folder(shutil.copytree(built.folder, tmp_path / "copy"))
    changed = STUDY | {"tables": {"other": {"by": "female", "statistics": ["r_squared"]}}}
    folder.write("study.yaml", yaml.safe_dump(changed, sort_keys=False))
    assert folder.plan() == {"study/render_tables", "study/write_report"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_all_compile(built, tmp_path):
    inputs = "".join(rf"\input{{{path}}}\clearpage" for path in built.tables.glob("*.tex"))
    (tmp_path / "all.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\begin{document}"
        + inputs
        + r"\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert r"\newlabel{tab:work}" in (tmp_path / "all.aux").read_text()


def test_treatment_effects_in_specifications_and_a_plain_r_squared(tmp_path):
    people = experiment()
    people.to_csv(tmp_path / "data.csv", index=False)
    effects = ["offered_pooled", "direct_compliers", "gamma"]
    table = {"columns": "specifications", "effects": effects, "statistics": ["r_squared", "people"]}
    study = {"data": "data.csv", **ROLES, "specifications": {"Naive": {"estimator": "naive"}}}
    run_study(tmp_path, study | {"tables": {"mixed": table}}, "results/study/tables")
    rows = pd.read_csv(tmp_path / "results/study/tables/mixed.csv").query(
        "specification == 'Naive'"
    )
    naive = fit(people, estimator="naive")
    expected = [naive.effects(effect="direct_compliers").estimate[0], naive.params.gamma]
    assert list(rows.estimate[1:]) == pytest.approx(expected)
    # Groups count equally, and those that lack a side are left out.
    used = people[
        people.groupby("g").z.transform("nunique") == 1 + people.s.between(0, 1, "neither")
    ]
    weights = 1 / used.groupby(["g", "z"]).y.transform("size")
    assert rows.r_squared.iloc[0] == pytest.approx(
        smf.wls("y ~ C(s):C(z)", used, weights=weights).fit().rsquared
    )


SLIPS = {
    "effect: [direct]": "line 12: tables: work: unknown key 'effect'. Did you mean 'effects'?",
    "effects:\n      - direct\n      - offerd_pooled": "line 14: .*Did you mean 'offered_pooled'?",
    "outcomes: [earning]": "line 12: .*Did you mean 'earnings'?",
    "statistics: [r2]": "line 12: .*'r2' is no statistic.*r_squared",
    "statistics: [no spilover]": "Did you mean 'no spillover'?",
    "statistics: [randomization_pvalue]": "line 12: .*`randomization_draws`",
    "columns: outcome": "line 12: .*Did you mean 'outcomes'?",
    "columns: subgroups": "line 12: .*needs `by`",
    "specifications: [Main]": "line 12: .*Did you mean 'main'?",
    "by: femal": "line 12: .*Did you mean 'female'?",
    "by: female\n    effects: [direct]": "line 13: .*not estimated in subgroups",
    "effects: [gamma]": "line 12: .*needs rsiv",
    "columns: [effects, outcomes]": "line 12: .*two levels of columns are outcomes, and",
    "labels: {offerd_pooled: T}": "line 12: .*Did you mean 'offered_pooled'?",
    "caption: A\ntests: {T: 'ofered_pooled = 0'}": "line 13: .*There are: .*offered_pooled",
    "caption: A\ntests: {T: 'direct * direct = 0'}": "line 13: tests: T: ",
    "caption: A\ntests: {people: direct}": "line 13: .*has a statistic of this name",
    "label: a}b": "line 12: .*label",
    "digits: two": "line 12: .*digits",
    "caption: A\n  sample: {}": "line 13: tables: sample: rsiv makes a table of this name",
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_refused_with_its_line(tmp_path, slip):
    study = OFFER_ROLES | {"data": "data.csv", "outcome": "earnings", "arm": "arm", "seed": 1}
    text = yaml.safe_dump(study) + f"analyses: [itt]\nby: [female]\ntables:\n  work:\n    {slip}\n"
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(RsivError, match=f"study.yaml, .*{SLIPS[slip]}"):
        read_study_file(tmp_path / "study.yaml")
