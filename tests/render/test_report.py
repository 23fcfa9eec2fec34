"""The report, and the figures that show all outcomes."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, command, experiment, fit
from project import visible_text

import rsiv
from rsiv.render.figures.study import Overview, overview_figures
from rsiv.render.report.study import write_study_report
from rsiv.render.study_results import StudyResults
from rsiv.sample.data_file import DataFile
from rsiv.simulation.people import example_experiment
from rsiv.study.loading import read_study_file
from rsiv.study.report import tabulate
from rsiv.wording.messages import warning


def overview(estimators=("rsiv",), with_main=True, **tables):
    """`tables` has each table's rows by outcome."""
    outcomes = list(next(iter(tables.values())))
    shown = Overview(outcome=outcomes, estimators=estimators, with_main=with_main)
    results = StudyResults(shown, shown, DataFile(sha256="", labels={}, counts={}))
    for name, parts in tables.items():
        results.add(name, pd.concat(parts, names=["outcome"]).reset_index("outcome"))
    return dict(overview_figures(results))


def texts(figure):
    every = [*figure.axes[0].texts, *figure.legends[0].texts, *figure.texts]
    return [" ".join(text.get_text().split()) for text in every]


def marks(figure, hollow):
    lines = [line for line in figure.axes[0].lines if line.get_marker() in list("osD")]
    points = np.vstack([one.get_xydata() for one in lines if (one.get_mfc() == "white") == hollow])
    return points[np.lexsort(points.T)]


def offer_effects(people, **options):
    return rsiv.itt(people, **ROLES, **options).tidy()


def test_outcomes_in_any_unit_are_drawn_alike_and_print_their_own_values():
    people = experiment()
    people["y"] += people.z
    small, large = offer_effects(people), offer_effects(people.assign(y=people.y * 1e5))
    figure = overview(itt={"small": small, "large": large})["main"]
    pooled = small.set_index("effect").loc[["offered_pooled", "unoffered_pooled"]]
    zeros, printed = figure.axes[0].get_xticks(), texts(figure)
    every = np.vstack([marks(figure, True), marks(figure, False)])
    upper, lower = every[np.lexsort(every.T)][:, 0].reshape(2, 2) - zeros
    np.testing.assert_allclose(upper, lower)
    assert upper[0] / upper[1] == pytest.approx(pooled.estimate.iloc[0] / pooled.estimate.iloc[1])
    assert len(marks(figure, True)) == 2 * (pooled.p_value > 0.05).sum()
    values = [float(t.replace("−", "-").replace(",", "")) for t in printed if t[-1].isdigit()]
    assert values == pytest.approx(np.outer(pooled.estimate, [1, 1e5]).ravel(), rel=0.05)
    assert printed[:2] == ["small", "large"]


@pytest.mark.parametrize(
    ("saturations", "titles"),
    [
        ((0, 1), ["Offered, against control"]),
        ((0.25, 0.75), ["Offered, against unoffered", "Unoffered, 75% against 25%"]),
        ((0.5, 1), ["Offered, against unoffered", "Offered, 100% against 50%"]),
    ],
)
def test_each_design_gets_the_effects_that_it_has(saturations, titles):
    figure = overview(itt={"y": offer_effects(experiment(saturations=saturations))})["main"]
    assert [text for text in texts(figure) if "against" in text] == titles


def test_arms_are_told_apart():
    people = experiment(groups=100)
    people["a"] = np.where(people.s == 0, "none", np.where(people.g % 2, "cash", "_loan $x$"))
    figure = overview(itt={"y": offer_effects(people, arm="a")})["main"]
    assert {"cash", "_loan $x$"} <= set(texts(figure))
    assert len(np.unique(np.vstack([marks(figure, True), marks(figure, False)])[:, 1])) == 2


@pytest.mark.parametrize("with_main", [True, False])
def test_specifications_follow_the_main_result_and_name_their_caveats(people, with_main):
    main, other = fit(people), fit(people, estimator="complier_weighted")
    figures = overview(
        ["rsiv", "complier_weighted"],
        with_main,
        effects={"y": main.effects()},
        estimates={"y": main.tidy().assign(estimator="rsiv")},
        specifications={"y": other.tidy().assign(specification="Other")},
    )
    shown = texts(figures["specifications"])
    assert ("Main" in shown) == with_main
    assert "Other" in shown
    assert "not peer reviewed" in shown[-1]
    assert not any("peer" in text for text in texts(figures["main"]))


@pytest.fixture(scope="module")
def two_sided(tmp_path_factory):
    folder, people = tmp_path_factory.mktemp("report"), experiment(groups=100)
    people.loc[people.index % 7 == 0, "d"] = 1
    people.to_stata(folder / "a.dta", variable_labels={"y": "Hourly wage"}, write_index=False)
    study = {"data": "a.dta", **ROLES, "estimator": "complier_weighted"}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    done = command("run", folder)
    assert done.returncode == 0, done.stderr
    return folder


def stored_results(folder):
    results = folder / "results/study"
    paths = {name: results / f"{name}.parquet" for name in ("std_errors", "effects", "itt_tests")}
    steps = ["data_file", "cells", "sample", "treatment_sample", "takeup"]
    steps += ["estimates", "itt", "attrition"]
    paths |= {name: results / f"steps/{name}.parquet" for name in steps}
    study = read_study_file(folder / "study.yaml").study
    return StudyResults.load(paths, study, study.look)


def rewritten(folder, page):
    figures = folder / "results/study/figures"
    results = stored_results(folder)
    tables = tabulate(results, page.with_suffix(".tables"))
    write_study_report(results, tables, "study", {}, None, figures, page, [])
    return page


def test_the_text_is_true_to_the_estimator_and_the_data(two_sided):
    report = visible_text(two_sided / "results/study/report.html")
    people = pd.read_stata(two_sided / "a.dta")
    unoffered, offered = people.groupby("z").d.mean()
    for phrase in (
        f"{len(people):,} people in 100 groups",
        f"{offered:.0%} of the offered took up, and {unoffered:.0%} of the rest",
        "weighted by a person's share of complier neighbours",
        "intercepts are extrapolations",
        "of always-takers by",
        "among the unoffered",
    ):
        assert phrase in report
    assert "RS-IV allows for that" not in report


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
@pytest.mark.parametrize("name", ["main", "untreated_y"])
def test_figures_carry_the_files_labels_and_the_caveat(two_sided, name):
    path = two_sided / f"results/study/figures/{name}.pdf"
    text = " ".join(subprocess.check_output(["pdftotext", path, "-"], text=True).split())
    assert "Hourly wage" in text
    assert "not peer reviewed" in text


def test_a_plot_from_python_carries_the_caveat_too(people):
    (note,) = fit(people, estimator="small_group").plot().texts
    assert "not peer reviewed" in note.get_text()


def test_the_page_stands_alone_and_its_contents_lead_to_every_section(two_sided):
    page = (two_sided / "results/study/report.html").read_text()
    assert not re.search(r'<script|<link|src="(?!data:)|href="(?!#)', page)
    contents = re.findall(r'href="#([^"]*)"', page.partition("</nav>")[0])
    assert contents == re.findall(r'<h[12] id="([^"]*)"', page)
    assert len(contents) == page.count("<h2") + 1
    assert '<details class="outcome"><summary>Hourly wage</summary>' in page


def test_many_warnings_are_folded_and_none_is_lost(two_sided, tmp_path, monkeypatch):
    messages = [warning("missing", f"It is missing for {count} people.") for count in range(20)]
    messages += [warning("long", "A long one. " * 40), warning("other", "Other.")]
    monkeypatch.setattr(StudyResults, "messages", lambda *_: messages)
    warnings = [str(message) for message in messages]
    first_screen = rewritten(two_sided, tmp_path / "a.html").read_text().split("<img")[0]
    unfolded, _, folded = first_screen.partition("<summary>20 more warnings")
    assert [one for one in warnings if one in unfolded] == [warnings[0], "Other."]
    assert [one for one in warnings if one not in folded] == [warnings[0], "Other."]


@pytest.mark.parametrize(("rejects", "verdict"), [(True, "rejects"), (False, "does not reject")])
def test_the_ior_verdict_is_the_stored_one(two_sided, tmp_path, monkeypatch, rejects, verdict):
    stored = stored_results(two_sided).ior
    tests = {side: replace(test, rejects=rejects) for side, test in stored.items()}
    monkeypatch.setattr(StudyResults, "ior", tests)
    page = rewritten(two_sided, tmp_path / "a.html")
    assert f"The test {verdict} equal rates" in visible_text(page)


def test_the_examples_baseline_predicts_earnings_and_owes_nothing_to_the_offers():
    people = example_experiment(2)
    links = people.corr(numeric_only=True)["base_earnings"]
    assert links["earnings"] > 0.5
    assert links[["saturation", "offer", "takeup"]].abs().max() < 3 / np.sqrt(len(people))
    assert pd.crosstab(people.region, people.saturation).stack().nunique() == 1
