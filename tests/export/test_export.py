"""rsiv export."""

import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROLES, ROOT, command, experiment, resource
from packaging.requirements import Requirement
from project import Project

from rsiv.storage.files import sha256_of

NAME = "Wanjiru"
OUTCOME = 98765.4321
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


def exported(folder, out, *flags):
    done = command("export", folder, "--out", out, *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


def checked_in_r(package):
    return subprocess.run(["Rscript", package / "check/check.R"], capture_output=True, text=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Households of two, with a name and an outcome that messages and steps repeat."""
    root = tmp_path_factory.mktemp("her laptop")
    people = experiment(groups=300, sizes=(2, 3), saturations=(0, 0.5, 1))
    people["enumerator"] = np.resize([NAME, NAME.lower(), "Otieno"], len(people))
    people["teacher"] = np.resize([f"{NAME} Kamau", "Achieng", "Achieng", "Baraka"], len(people))
    people["g"] = people.g.astype(str)
    people.loc[0, "g"] = f"{NAME}'s"  # a group of one
    people.loc[5, ["y"]] = OUTCOME
    people.loc[6, ["y"]] = -999
    people["rich"] = people.index % 3 == 0
    data = root / "private" / "survey.csv"
    data.parent.mkdir()
    people.to_csv(data, index=False)
    study = {"data": str(data), **ROLES, "analyses": ["itt"], "outcome": ["y", "twice"]}
    study |= {"derived": {"top": "quantile(y, 1)", "twice": "min(y, top)"}}
    study |= {"keep": 'y != 98765 & enumerator != "Wanjir"'}
    study |= {"fixed_effects": ["enumerator"], "adjust": ["teacher"], "controls": ["teacher"]}
    study |= {"description": f"From {data}. See /mnt/{NAME} K/old.dta for pay in $/day/head."}
    study |= {"tables": {"own": {"caption": "Mine | yours", "note": f"From D:\\O'{NAME}\\x"}}}
    study |= {
        "power": {
            "estimator": "itt",
            "groups": 50,
            "saturations": [0, 0.5],
            "pilot": {"data": str(data), "group": "g"},
        }
    }
    folder = root / "study"
    folder.mkdir()
    (folder / "study.yaml").write_text(
        f"# was C:\\Users\\{NAME}\\old.dta\n" + yaml.safe_dump(study)
    )
    done = command("run", folder)
    assert done.returncode == 0, done.stderr
    said = exported(folder, root / "package")
    return SimpleNamespace(
        root=root, folder=folder, data=data, package=root / "package", run=done.stderr, said=said
    )


def text_of(path):
    if path.suffix == ".parquet":
        table = pd.read_parquet(path)
        return table.to_csv() + str(table.attrs)
    if path.suffix == ".whl":
        with zipfile.ZipFile(path) as wheel:
            return "".join(wheel.read(name).decode(errors="replace") for name in wheel.namelist())
    return re.sub(r"base64,[^\"]*", "", path.read_text(errors="replace"))


def found_in(folder, pattern):
    files = filter(lambda path: path.is_file(), folder.rglob("*"))
    return {path.name for path in files if re.search(pattern, text_of(path), re.I)}


@pytest.mark.parametrize("secret", [NAME, "Otieno|Achieng", r"98,?765\.4|98,765", "her laptop"])
def test_nothing_personal_leaves(built, secret):
    assert found_in(built.folder / "results", secret)  # or this test would show nothing
    assert found_in(built.package, secret) == set()


def test_what_it_holds(built):
    names = {path.name for path in built.package.iterdir()}
    assert names == {
        "README.md",
        "requirements.txt",
        "study.yaml",
        "data",
        "results",
        "rsiv-0.1.0-py3-none-any.whl",
    }
    assert found_in(built.package, re.escape(str(ROOT))) == set()
    assert not list(built.package.glob("data/*")) and not list(built.package.rglob("steps"))
    assert f"numpy=={np.__version__}\n" in (built.package / "requirements.txt").read_text()
    study = yaml.safe_load((built.package / "study.yaml").read_text())
    assert study["data"] == study["power"]["pilot"]["data"] == "data/survey.csv"
    for name in ("itt.parquet", "tables/own.csv", "figures/main.pdf"):
        assert (
            text_of(built.package / "results/study" / name)[:2000]
            == text_of(built.folder / "results/study" / name)[:2000]
        )
    assert study["description"].endswith("See (a path) for pay in $/day/head.")
    assert "number the categories of teacher" in built.said
    assert re.search(r"results/study/steps holds \d+ cells of one person", built.run)


def test_the_readme(built):
    readme = (built.package / "README.md").read_text()
    assert sha256_of(built.data) in readme
    assert (
        re.search(r"Run time: about \d+ s", readme) and "| study.yaml | 0; 0 for power |" in readme
    )
    assert (
        r"Mine \| yours | `results/study/tables/own.tex` | `render_tables` | `sum_outcome" in readme
    )
    listed = set(re.findall(r"`(results/\S+\.(?:tex|pdf))`", readme))
    exhibits = [*built.package.rglob("*.tex"), *built.package.rglob("*.pdf")]
    assert listed == {path.relative_to(built.package).as_posix() for path in exhibits}
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    named = re.findall(r"\w+", "".join(re.findall(r"\.(?:tex|pdf)` (.*)", readme)))
    assert set(named) <= set(re.findall(r"rule (\w+):", rules))


def test_the_readme_has_what_data_editors_ask_for(built):
    readme = (built.package / "README.md").read_text()
    for known in (platform.python_version(), platform.machine().replace("_", "\\_"), " GB."):
        assert known in readme
    assert "| teacher |  |  | adjust; controls |" in readme and "| rich |" not in readme
    for heading in (
        "Ethics approval",
        "Pre-registration",
        "Survey instruments",
        "License for code",
    ):
        assert f"### {heading}\n\n**[FILL IN]**" in readme
    assert "- [ ] All data are publicly available." in readme


def test_pins_keep_their_platforms(built):
    lines = (built.package / "requirements.txt").read_text().splitlines()[1:]
    markers = {one.name: one.marker for one in map(Requirement, lines)}
    assert markers["numpy"] is None
    for name in ("snakemake-executor-plugin-slurm", "snakemake-executor-plugin-slurm-jobstep"):
        assert markers[name].evaluate() and not markers[name].evaluate({"sys_platform": "win32"})


def test_the_next_export_removes_what_a_killed_one_left(built, tmp_path):
    script = (
        "import os, sys; from rsiv.cli.main import main; from rsiv.export import folder;"
        "folder.write_check = lambda *_: os._exit(9); main(sys.argv[1:])"
    )
    line = ["export", built.folder, "--with-data", "--out", tmp_path / "first/package"]
    assert subprocess.run([sys.executable, "-c", script, *line]).returncode == 9
    assert list(tmp_path.glob("first/.*/data/survey.csv"))
    said = exported(built.folder, tmp_path / "second", "--with-data")
    assert not list((tmp_path / "first").iterdir())
    assert "data/survey.csv has columns that no study uses: rich." in said
    # The two outcomes are equal, and so is all else that they need.
    assert pd.read_csv(tmp_path / "second/check/people_1.csv").columns.tolist() == [
        *("cell_id", "y1", "weight1", "fe1", "fe2")
    ]


def test_refusals(built, tmp_path):
    for inside in ("results/study/tables/out", "x/../personal_data/study/cleaned/out"):
        done = command("export", built.folder, "--out", built.folder / inside)
        assert "where a run replaces files" in done.stderr
    assert "exists already" in command("export", built.folder, "--out", built.package).stderr
    assert "no study file" in command("export", tmp_path, "--out", tmp_path / "out").stderr
    copy = shutil.copytree(built.folder, tmp_path / "copy")
    with open(copy / "study.yaml", "a") as file:
        file.write("level: 0.9\n")
    done = command("export", copy, "--out", tmp_path / "out")
    assert done.returncode == 1 and "not up to date" in done.stderr
    assert not (tmp_path / "out").exists()


@needs_r
@pytest.mark.thorough
def test_r_agrees_for_every_kind_of_study(tmp_path):
    folder = shutil.copytree(ROOT / "tests/release/studies", tmp_path / "studies")
    assert command("run", folder).returncode == 0
    exported(folder, tmp_path / "package", "--with-data")
    done = checked_in_r(tmp_path / "package")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("TRUE") > 60


@needs_r
def test_r_agrees_and_would_notice_if_it_did_not(tmp_path):
    people = experiment(design="complete")
    people = people.assign(x=people.index % 5, y=people.y.mask(people.index % 9 == 0))
    people.to_csv(tmp_path / "data.csv", index=False)
    study = {"data": "data.csv", **ROLES, "adjust": "x", "design": "complete", "basis": "quadratic"}
    study |= {"pooled": "regression", "missing_outcomes": "reweight", "weights": "rows"}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    assert command("run", tmp_path).returncode == 0
    package = tmp_path / "the package"
    exported(tmp_path, package, "--with-data")
    assert sha256_of(package / "data.csv") == sha256_of(tmp_path / "data.csv")
    assert "All 15 estimates agree" in checked_in_r(package).stdout
    do_file = (package / "check/check.do").read_text()
    assert "NOT BEEN RUN IN STATA" in do_file.splitlines()[0]
    assert (do_file.count("\nivregress 2sls"), do_file.count("\nassert")) == (3, 15)

    rows = pd.read_csv(file := package / "check/cells_1.csv")
    rows.assign(h_treated_2=rows.h_treated_2.abs()).to_csv(file, index=False)
    assert "3 estimates differ" in checked_in_r(package).stderr


def test_the_check_of_a_mean_with_negative_weights(tmp_path):
    people = experiment()
    people["d"] |= people.index % 11 == 0
    people.assign(x=people.index % 5, w=people.index % 4).to_csv(tmp_path / "data.csv", index=False)
    study = {"data": "data.csv", **ROLES, "adjust": "x", "estimator": "complier_weighted"}
    study |= {"sampling_weight": "w", "subgroup": "x > 0"}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    assert command("run", tmp_path).returncode == 0
    exported(tmp_path, tmp_path / "package", "--with-data")
    cells = pd.read_csv(tmp_path / "package/check/cells_1.csv")
    negative = set(cells.columns[(cells < 0).any()])
    do_file = (tmp_path / "package/check/check.do").read_text()
    weights = set(re.findall(r"\w+", " ".join(re.findall(r"weight = (.*?)]", do_file))))
    assert any(name.startswith("m_") for name in negative) and not negative & weights
    assert "\nversion 14\n" in do_file
    if shutil.which("Rscript"):
        assert "estimates agree" in checked_in_r(tmp_path / "package").stdout


@needs_r
@pytest.mark.thorough
def test_the_french_export_rebuilds_by_its_readme(tmp_path):
    data = resource("JD_publicdata_12.dta")
    (tmp_path / "checkout").mkdir()
    checkout = Project.copy(tmp_path / "checkout")
    checkout.write(f"resources/{data.name}", data.read_bytes())
    checkout.run("results/crepon/report.html")
    line = [sys.executable, "-m", "rsiv", "export", ".", "--out", tmp_path / "package"]
    subprocess.run(line, cwd=checkout.folder, check=True)

    elsewhere = shutil.copytree(tmp_path / "package", tmp_path / "elsewhere")
    readme = (elsewhere / "README.md").read_text()
    [place] = re.findall(r"\| (\S+) \| `[0-9a-f]{64}` \| no \|", readme)
    shutil.copy(data, elsewhere / place.replace("\\", ""))
    # The README names a Python by its version, and this one's need not be on the PATH.
    commands = "".join(re.findall(r"```sh\n(.*?)```", readme, re.DOTALL))
    commands = re.sub(r"^python[\d.]+", f'"{sys.executable}"', commands)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        ["bash", "-ec", commands], cwd=elsewhere, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert "All 22 estimates agree" in done.stdout
    for result in (tmp_path / "package/results/crepon").glob("*.parquet"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(result), pd.read_parquet(elsewhere / "results/crepon" / result.name)
        )
