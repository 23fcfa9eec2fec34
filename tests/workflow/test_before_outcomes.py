"""A study runs before its outcomes exist."""

import numpy as np
import pandas as pd
import pytest
from helpers import COLUMNS, ROLES, command, experiment, run_study
from project import visible_text

NOTE = "No outcome has a value yet"
FULL = {"data": "data.csv", **ROLES, "outcome": ["y", "high"], "derived": {"high": "y > 0"}}
FULL |= {"adjust": ["x"], "by": ["x"], "covariates": ["x"], "randomization_draws": 19}
FULL |= {"specifications": {"Bare": {"adjust": None}}, "tables": {"own": {"outcomes": ["y"]}}}
OF_SAMPLE = {"sample", "saturations", "balance", "balance_by_arm"}


def write(folder, **blanks):
    people = experiment(groups=50)
    people.assign(x=people.index % 2, **blanks).to_csv(folder / "data.csv", index=False)


def tables(folder):
    return {path.stem for path in folder.glob("results/study/tables/*.csv")}


def test_without_the_key(tmp_path):
    write(tmp_path)
    said = run_study(tmp_path, {"data": "data.csv", **COLUMNS, "adjust": ["x"], "keep": "g > 0"})
    assert f"note (study): {NOTE}" in said and "warning" not in said
    assert tables(tmp_path) == OF_SAMPLE | {"takeup", "preparation"}
    report = visible_text(tmp_path / "results/study/report.html")
    assert NOTE in report and "Keep rows where g > 0: 1 group and" in report


@pytest.mark.parametrize("blanks", [{}, {"d": np.nan}], ids=["with take-up", "without"])
def test_blank_outcomes(tmp_path, blanks):
    write(tmp_path, y=np.nan, **blanks)
    said = run_study(tmp_path, FULL)
    assert NOTE in said and "warning" not in said
    assert tables(tmp_path) == OF_SAMPLE | {"preparation"} | (
        set() if blanks else {"takeup", "compliance"}
    )
    assert ("took up" in visible_text(tmp_path / "results/study/report.html")) == (not blanks)
    assert pd.read_parquet(tmp_path / "results/study/itt.parquet").empty


def test_blank_takeup_beside_an_outcome_is_still_refused(tmp_path):
    write(tmp_path, d=np.nan)
    (tmp_path / "study.yaml").write_text(str({"data": "data.csv", **ROLES}))
    done = command("run", tmp_path)
    assert done.returncode == 1 and "'d' is missing for an offered person" in done.stderr


def test_a_blank_outcome_beside_a_measured_one_is_called_blank(tmp_path):
    write(tmp_path, later=np.nan)
    said = run_study(tmp_path, {"data": "data.csv", **ROLES, "outcome": ["y", "later"]})
    assert "column 'later' is blank" in said
    assert "need a saturation" not in said and "does not vary" not in said
