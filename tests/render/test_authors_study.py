"""One study with an author's tests, words, balance table and accepted warnings, all together."""

import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from helpers import AS_STATA, OFFER_ROLES, clustered, command, experiment, run_study
from project import Folder, visible_text

from rsiv.study.loading import read_study_file

DUMMIES = [f"{side}_{arm}" for arm in ("Cash", "Loan") for side in ("offered", "unoffered")]
OUTCOMES = ["pay_1", "pay_2", "hours"]
STUDY = OFFER_ROLES | AS_STATA | {"data": "data.csv", "outcome": OUTCOMES, "analyses": ["itt"]}
STUDY |= {"arm": "arm", "strata": "block", "sampling_weight": "w", "pooled": "regression"}
STUDY |= {"per_outcome": {"pay_*": {"adjust": ["age"]}}, "balance": ["age", "caste"]}
STUDY |= {"specifications": {"Young": {"subgroup": "age < 45"}}, "by": ["female"]}
STUDY["tests"] = {"Equal": "offered_pooled[Cash] = offered_pooled[Loan]"}
POOLED = {"effects": ["offered_pooled"], "statistics": ["Equal", "people"]}
STUDY["tables"] = {
    "variants": POOLED | {"columns": ["specifications", "outcomes"]},
    "women": POOLED | {"columns": ["outcomes", "subgroups"], "by": "female"},
    "worded": POOLED
    | {"fragment": True, "specifications": ["main", "Young"], "columns": "outcomes"}
    | {"labels": {"offered_pooled": "[50% & more]", "people": "*N_1", "Young": "Under 45"}},
    "hours": {"outcomes": "hours"},
    "baseline": {"outcomes": ["age", "caste"], "statistics": ["mean", "sd", "Equal"]},
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    people = experiment(4, groups=96, sizes=(12, 24), saturations=(0, 0.3, 0.7))
    rng, n = np.random.default_rng(1), len(people)
    people["arm"] = np.where(people.s == 0, "Control", np.where(people.g % 6 < 3, "Cash", "Loan"))
    people = people.assign(block=people.g // 24, w=rng.uniform(1, 4, n), female=people.index % 2)
    people = people.assign(age=rng.normal(40, 9, n), caste=rng.choice([*"abc"], n))
    people["hours"] = (people.y + rng.normal(size=n)).mask(rng.random(n) < 0.01)
    for name in OUTCOMES[:2]:  # the unoffered of treated groups respond less
        is_lost = rng.random(n) < 0.4 * (1 - people.z) * (people.s > 0)
        people[name] = (people.y + people.age / 9 + rng.normal(size=n)).mask(is_lost)
    for name in DUMMIES:
        side, _, arm = name.partition("_")
        people[name] = 1 * ((people.arm == arm) & (people.z == (side == "offered")))
    folder = tmp_path_factory.mktemp("author")
    people.to_csv(folder / "data.csv", index=False)
    said = run_study(folder, STUDY)
    results = folder / "results/study"
    return SimpleNamespace(folder=folder, people=people, said=said, results=results)


def regress(people, outcome):
    used = people.dropna(subset=outcome)
    regressors = [*DUMMIES, "C(block)", *["age"] * outcome.startswith("pay")]
    return clustered(smf.wls(f"{outcome} ~ {' + '.join(regressors)}", used, weights=used.w), used.g)


def equality(people, outcome):
    return regress(people, outcome).t_test("offered_Cash = offered_Loan")


def table(built, name):
    return (built.results / "tables" / name).read_text()


def row_of(built, name, label):
    (line,) = [line for line in table(built, name).splitlines() if line.startswith(f"| {label} |")]
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_a_test_is_a_row_of_the_results_with_each_outcomes_own_regression(built):
    rows = pd.read_parquet(built.results / "itt_tests.parquet").query("hypothesis == 'Equal'")
    assert list(rows.outcome) == OUTCOMES
    for row in rows.itertuples():
        expected = equality(built.people, row.outcome)
        assert (row.estimate, row.std_error, row.p_value) == pytest.approx(
            (expected.effect.item(), expected.sd.item(), expected.pvalue.item())
        )


def test_two_levels_of_columns_have_each_fits_own_test(built):
    people = built.people
    by_variant = [(rows, y) for rows in (people, people.query("age < 45")) for y in OUTCOMES]
    by_outcome = [(rows, y) for y in OUTCOMES for _, rows in people.groupby("female")]
    for name, fits in {"variants.md": by_variant, "women.md": by_outcome}.items():
        assert row_of(built, name, "p-value: Equal") == [
            f"{equality(*fit).pvalue:.3f}" for fit in fits
        ]
        assert row_of(built, name, "People") == [f"{rows[y].count():,}" for rows, y in fits]


def test_a_balance_table_has_a_row_for_each_category(built):
    rows = pd.read_csv(built.results / "tables/baseline.csv")
    people = built.people.assign(c=1 * (built.people.caste == "c"))
    assert list(rows.outcome.unique()) == ["age", "caste: a", "caste: b", "caste: c"]
    for name, column in {"age": "age", "caste: c": "c"}.items():
        row = rows[rows.outcome == name].query("effect == 'offered_pooled'").iloc[1]
        fitted = regress(people, column)
        loan = people.query("arm == 'Loan'")
        mean = np.average(loan[column], weights=loan.w)
        variance = np.average((loan[column] - mean) ** 2, weights=loan.w) / (1 - 1 / len(loan))
        assert list(row[["estimate", "std_error", "mean[Loan]", "sd[Loan]"]]) == pytest.approx(
            [fitted.params.offered_Loan, fitted.bse.offered_Loan, mean, variance**0.5]
        )
        assert row["Equal"] == pytest.approx(equality(people, column).pvalue)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="LaTeX and Poppler are not installed")
def test_her_words_stay_text_in_a_fragment(built, tmp_path):
    shutil.copy(built.results / "tables/worded.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,lmodern}\usepackage[T1]{fontenc}"
        r"\begin{document}\begin{tabular}{lccc}a \\ \input worded \bottomrule\end{tabular}"
        r"\end{document}"
    )
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, check=True)
    subprocess.run(["pdftotext", "paper.pdf"], cwd=tmp_path, check=True)
    text = (tmp_path / "paper.txt").read_text()
    assert all(words in text for words in ["[50% & more]: Cash", "*N_1", "Under 45"])


def test_a_warning_is_said_once_and_only_where_it_belongs(built):
    for text in (visible_text(built.results / "report.html"), built.said, table(built, "main.md")):
        (outcomes,) = re.findall(r"(pay.?_1, pay.?_2): Response differs", text)
        assert text.count("Response differs") == 1, outcomes
        assert re.search(r"unequal.?_response", text)
    assert "Warning" not in table(built, "hours.md")
    assert "Warning" not in table(built, "variants.md")  # which shows only the offered


def test_an_accepted_warning_becomes_one_note_and_refits_nothing(built, tmp_path):
    folder = Folder(shutil.copytree(built.folder, tmp_path / "copy"))
    study = STUDY | {"accept": ["unequal_response", "unequal_respons"]}
    folder.write("study.yaml", yaml.safe_dump(study, sort_keys=False))
    assert folder.plan() == {"study/render_tables", "study/write_report"}
    assert "Response differs" not in run_study(tmp_path / "copy", study)
    assert command("export", tmp_path / "copy", "--out", tmp_path / "package").returncode == 0
    for results in (tmp_path / "copy/results/study", tmp_path / "package/results/study"):
        assert not any("Response differs" in path.read_text() for path in results.glob("tables/*"))
        report = visible_text(results / "report.html")
        assert report.count("Response differs") == 1
        assert "accepted unequal_response: pay_1, pay_2: Response differs" in report
        assert (results / "tables/baseline.md").read_text() == table(built, "baseline.md")
        assert "unequal_respons: This study has no such warning" in report


def test_a_test_of_an_arm_that_there_is_not_is_refused(built, tmp_path):
    shutil.copy(built.folder / "data.csv", tmp_path)
    study = STUDY | {"tests": {"Equal": "offered_pooled[Csh] = 0"}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    done = command("run", tmp_path, "results/study/itt.parquet")
    assert (
        done.returncode and "There are: offered_pooled[Cash], offered_pooled[Loan]" in done.stderr
    )


def test_an_outcomes_own_entry_applies_on_top_of_a_pattern(tmp_path):
    entries = {"pay_2": {"adjust": ["w"]}, "pay_?": {"adjust": ["age"], "cluster": "block"}}
    study = OFFER_ROLES | {"data": "data.csv", "outcome": OUTCOMES, "analyses": ["itt"]}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | {"per_outcome": entries}))
    assert read_study_file(tmp_path / "study.yaml").study.per_outcome == {
        "pay_1": {"adjust": ["age"], "cluster": "block"},
        "pay_2": {"adjust": ["w"], "cluster": "block"},
    }


def test_the_report_is_short_where_little_is_lost(built, tmp_path):
    folded = "<summary>Bounds on the pooled effects"
    built.people.to_csv(tmp_path / "data.csv", index=False)
    study = OFFER_ROLES | {"data": "data.csv", "analyses": ["itt"], "arm": "arm"}
    own = {"per_outcome": {"hours": {"keep": "age > 25"}}}
    run_study(tmp_path, study | {"outcome": ["hours"]} | own, name="little")
    run_study(tmp_path, study | {"outcome": ["pay_1"]}, name="much")
    little, much = (
        (tmp_path / f"results/{name}/report.html").read_text() for name in ("little", "much")
    )
    assert folded in little
    assert folded not in much and "Bounds on the pooled effects" in much
    assert "age" not in re.search(r"<p>([\d,]+ people in .*)</p>", little)[1]
