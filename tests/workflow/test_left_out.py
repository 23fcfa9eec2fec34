"""What cannot be estimated is left out of a study. Mistakes are refused, all at once."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, experiment, fit
from project import Folder

import rsiv


def study(path, people, **settings):
    folder = Folder(path)
    folder.write("data.csv", people.to_csv(index=False))
    folder.write("study.yaml", yaml.safe_dump({"data": "data.csv", **ROLES, **settings}))
    return folder


def table(folder, name):
    return (folder.folder / f"results/study/tables/{name}").read_text()


def stored(folder, name):
    return pd.read_parquet(folder.folder / f"results/study/{name}.parquet")


@pytest.mark.parametrize("options", [{}, {"adjust": ["x"], "by": ["x"]}])
def test_outcomes_that_cannot_be_estimated(tmp_path, people, options):
    people = people.assign(x=people.index % 2, flat=1, blank=np.nan, twice=2 * people.y)
    folder = study(tmp_path, people, outcome=["flat", "y", "blank", "twice"], **options)
    folder.run()
    top = folder.report("study").partition("In this experiment")[0]
    for outcome in ("flat", "blank"):
        for name, what in (("main", "intent-to-treat"), ("main_treatment", "treatment")):
            warning = f"Outcome {outcome!r} is left out of the {what} effects."
            assert warning in top
            assert warning in folder.output
            assert warning in table(folder, f"{name}.md")
    for name in ("estimates", "itt", "families"):
        assert list(stored(folder, name).outcome.unique()) == ["y", "twice"]
    found = stored(folder, "estimates").query("outcome == 'y' and estimator == 'rsiv'")
    assert list(found.estimate) == pytest.approx(
        list(fit(people, adjust=options.get("adjust")).params)
    )


@pytest.mark.parametrize("others", [{}, {"Later": {"keep": "g > 4"}}])
def test_a_specification_that_keeps_nobody(tmp_path, people, others):
    folder = study(tmp_path, people, specifications={"Nobody": {"keep": "g < 0"}} | others)
    folder.run()
    warning = "Specification 'Nobody' is left out for 'y'."
    assert warning in folder.report("study").partition("In this experiment")[0]
    for name in ("specifications", "specifications_itt"):
        assert warning in table(folder, f"{name}.md")
        assert set(stored(folder, name).specification) == set(others)


def test_a_study_with_nothing_to_estimate_is_refused(tmp_path, people):
    folder = study(tmp_path, people.assign(y=1, other=2), outcome=["y", "other"])
    folder.run(succeeds=False)
    assert "does not vary" in folder.output


@pytest.mark.parametrize("formula", ["yy > 1", "y >"])
def test_mistakes_are_refused_together_and_before_any_fit(tmp_path, people, formula):
    folder = study(
        tmp_path,
        people.assign(age=1),
        outcome=["y", "high", "wage"],
        derived={"high": formula, "unused": "absent + 1"},
        by=["agee"],
        specifications={"Old": {"keep": "aeg > 30"}, "Odd": {"subgroup": "age in 3"}},
    )
    ran = folder.run("--keep-going", succeeds=False)
    assert not [job for job in ran if "fit" in job]
    refusal = folder.output.partition("error: ")[2]
    assert "5 mistakes" in refusal
    for mistake in (
        "outcome: there is no column 'wage'",
        "by: there is no column 'agee'. Did you mean 'age'?",
        "derived: high: ",
        "specifications: Old: keep: there is no column 'aeg'",
        "specifications: Odd: subgroup: cannot read",
    ):
        assert mistake in refusal


def test_data_under_results_a_numbered_family_and_a_fine_covariate(tmp_path, people):
    people = people.assign(twice=2 * people.y, job=[f"j{'i' * (n % 60)}" for n in people.index])
    settings = {"outcome": ["y", "twice"], "families": {2019: ["y"]}, "adjust": ["job"]}
    folder = study(tmp_path, people, data="results/clean.parquet", **settings)
    folder.write("results/clean.parquet", people.to_parquet())
    folder.run()
    assert set(stored(folder, "families").family) == {"2019", "Other outcomes"}
    assert "The balance table leaves out 'job'" in folder.report("study")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "results/clean.parquet"), people)


def test_data_that_a_run_would_replace_are_refused(tmp_path, people):
    folder = study(tmp_path, people, data="results/study/itt.parquet")
    (tmp_path / "results/study").mkdir(parents=True)
    people.to_parquet(path := tmp_path / "results/study/itt.parquet")
    folder.run(succeeds=False)
    assert "Move it elsewhere" in folder.output
    pd.testing.assert_frame_equal(pd.read_parquet(path), people)


@pytest.mark.parametrize("name", ["data.csv", "data.xlsx"])
def test_data_in_the_home_folder(tmp_path, people, monkeypatch, name):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    people.to_csv(home / "data.csv")
    people.to_excel(home / "data.xlsx")
    folder = study(tmp_path, people[:0], data=f"~/{name}", analyses=["itt"])
    folder.run("results/study/itt.parquet")
    expected = rsiv.itt(people, **ROLES).tidy().estimate
    assert list(stored(folder, "itt").estimate) == pytest.approx(list(expected))


def test_the_ineligible_have_their_own_control_mean_and_subgroups(tmp_path):
    people = experiment(sizes=(20, 30))
    others = people.assign(z=0, d=0, y=people.y + 100)
    people = pd.concat([people.assign(poor=1), others.assign(poor=0)], ignore_index=True)
    people["x"] = people.index % 2
    folder = study(tmp_path, people, eligible="poor == 1", by=["x"], analyses=["itt"])
    folder.run("results/study/tables")
    means = people[people.s == 0].groupby(["poor", "g"]).y.mean().groupby("poor").mean()
    main = pd.read_csv(tmp_path / "results/study/tables/main.csv").set_index("effect")
    assert main.control_mean["offered_pooled"] == pytest.approx(means[1])
    assert main.control_mean["ineligible_pooled"] == pytest.approx(means[0])
    assert f"{means[0]:.2f}" in table(folder, "main.md")
    one = rsiv.itt(people, **ROLES, eligible="poor == 1", subgroup="x == 1").params
    found = stored(folder, "subgroups").query("effect == 'ineligible_pooled' and category == '1'")
    assert found.estimate.item() == pytest.approx(one["ineligible_pooled"])
