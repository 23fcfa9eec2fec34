"""Designs that RS-IV refuses, from a file to a report."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import COLUMNS, ROLES, ROOT, experiment, fit, resource
from project import Folder

import rsiv
from rsiv.storage.store import StepFile

OWN = {"estimator": "complier_weighted"}


def test_studies_give_the_numbers_of_the_api(tmp_path):
    rng, cases = np.random.default_rng(0), {}
    for name, saturations, always, options in [
        ("half", (0, 0.5), 0, {"adjust": ["x"], "vcov": "jackknife", "cluster": "block"}),
        ("both", (0, 0.3, 0.7, 1), 0.2, {"sampling_weight": "w", "strata": "block", "seed": 3}),
    ]:
        people = experiment(1, 96, (15, 30), saturations, "complete", (0.4, 0.9))
        people["d"] |= rng.random(len(people)) < always * (0.5 + people.s)
        people = people.assign(block=people.g // 4, x=people.y + rng.normal(size=len(people)))
        people.assign(w=1 + people.index % 3).to_csv(tmp_path / f"{name}.csv", index=False)
        cases[name] = OWN | options | {"design": "complete"}
        study = {"data": f"{name}.csv", **ROLES, **cases[name]}
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(study))
    (project := Folder(tmp_path)).run()
    for name, options in cases.items():
        expected = fit(tmp_path / f"{name}.csv", **options)
        for file, table in (("estimates", expected.tidy()), ("effects", expected.effects())):
            stored = pd.read_parquet(tmp_path / f"results/{name}/{file}.parquet")
            if file == "estimates":
                stored = stored[stored.estimator == "complier_weighted"].reset_index(drop=True)
            pd.testing.assert_frame_equal(stored[list(table)], table, rtol=1e-9)
        assert all(warning in project.report(name) for warning in expected.warnings)
    assert "compliers' coefficients are left out" in project.report("half")
    test = rsiv.ior_test(tmp_path / "both.csv", **COLUMNS, strata="block", seed=3)
    facts = StepFile(tmp_path / "results/both/steps/takeup.parquet").frame("facts")
    stored = facts.set_index("side").permutation_pvalue
    assert stored["offered"] == test.permutation_pvalue
    assert stored["unoffered"] == test.unoffered.permutation_pvalue < 0.01


def test_the_indian_experiment_goes_from_its_file_to_a_report(tmp_path):
    study = {"data": str(resource("india.csv")), "saturation_codes": {0: 0.4, 1: 0.8}, **OWN}
    study |= {"outcome": "Y", "group": "id", "saturation": "A", "offer": "Z", "takeup": "D"}
    (tmp_path / "india.yaml").write_text(yaml.safe_dump(study))
    (project := Folder(tmp_path)).run()
    stored = pd.read_parquet(tmp_path / "results/india/estimates.parquet").set_index("term")
    expected = pd.read_csv(ROOT / "tests/reference/real_studies.csv", index_col=["case", "term"])
    expected = expected.loc["india"]
    found = stored.loc[expected.index, ["estimate", "std_error"]]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)
    report = project.report("india")
    assert f"{abs(stored.estimate['delta_c']):,.0f}" in report
    for words in ("share of complier neighbours", "not peer reviewed", "extrapolation", "Fieller"):
        assert words in report
