"""`rsiv run` on a user's folder."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROLES, ROOT, command, experiment, fit
from project import Folder, Project, visible_text

from rsiv import RsivError, itt
from rsiv.storage.files import sha256_of
from rsiv.study.loading import read_study_file

LABEL = r"job_6m & 50% <b> $x$ \input{a} [é] ~^#|"
COLUMN = "../../{up} $(x)"


def study_folder(folder, people, **settings):
    folder.mkdir(exist_ok=True)
    people.to_csv(folder / "my data.csv", index=False)
    study = {"data": "my data.csv", **ROLES, **settings}
    (folder / "study.yaml").write_text(yaml.safe_dump({k: v for k, v in study.items() if v}))
    return folder


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    people = experiment(groups=100)
    people[COLUMN], people["=1+1"] = people.y, people.y.where(people.index % 9 > 0) * 1e6
    people.loc[:1, "d"] = 1
    folder = study_folder(
        tmp_path_factory.mktemp("own") / "my study",
        people,
        outcome=[COLUMN, "=1+1"],
        labels={COLUMN: LABEL},
        title=LABEL,
        covariates=[COLUMN],
        unoffered_takers="untreated",
        dbar=[0.1, 0.2, 0.3, 0.4, 0.9],
        vcov="jackknife",
    )
    done = command("run", folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_workflow_gives_the_numbers_of_the_api(awkward):
    stored = pd.read_parquet(awkward / "results/study/estimates.parquet")
    assert list(stored[["outcome", "estimator"]].value_counts()) == [8, 8, 8, 8, 4, 4]
    for (outcome, estimator), table in stored.groupby(["outcome", "estimator"]):
        options = {"outcome": outcome, "estimator": estimator, "unoffered_takers": "untreated"}
        expected = fit(awkward / "my data.csv", vcov="jackknife", **options).tidy()
        pd.testing.assert_frame_equal(table.iloc[:, 2:].reset_index(drop=True), expected, rtol=1e-9)


def test_nothing_leaks_in_or_out(awkward):
    assert [path.name for path in awkward.parent.iterdir()] == ["my study"]
    assert {path.name for path in awkward.iterdir()} == {
        "my data.csv",
        "study.yaml",
        "personal_data",
        "results",
        "logs",
        ".snakemake",
    }
    assert [path.name for path in (awkward / "results").iterdir()] == ["study"]


def test_the_report_lists_recodings_warnings_and_provenance(awkward):
    page = awkward / "results/study/report.html"
    for text in (
        "without an offer recoded to 0: 2 rows",
        "'=1+1' is missing for",
        "Groups are small",
        "Small-group RS-IV",
        sha256_of(awkward / "my data.csv"),
        "vcov: jackknife",
        "Seed: 0",
        f"pandas {pd.__version__}",
        LABEL,
    ):
        assert text in visible_text(page)
    assert "<b> " not in page.read_text()
    assert 'src="http' not in page.read_text()
    assert "synthetic data" not in visible_text(page).lower()


def test_no_cell_is_a_spreadsheet_formula(awkward):
    tables = (awkward / "results/study/tables").glob("*.csv")
    cells = {
        cell for path in tables for row in csv.reader(path.read_text().splitlines()) for cell in row
    }
    assert "'=1+1" in cells
    assert "=1+1" not in cells


def test_labels_stay_text_in_figures(people):
    (ax, *_) = fit(people.rename(columns={"y": r"$\x$"}), outcome=r"$\x$").plot().axes
    ax.figure.canvas.draw()  # as mathematics, \x would raise
    assert ax.get_ylabel() == r"$\x$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(awkward, tmp_path):
    tables = "".join(path.read_text() for path in (awkward / "results/study/tables").glob("*.tex"))
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,graphicx,longtable}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
    assert b"too large" not in done.stdout
    assert r"job\_6m \& 50\%" in tables


def test_tables_and_figures_follow_the_basis(tmp_path):
    folder = study_folder(
        tmp_path,
        experiment(groups=100),
        basis="quadratic",
        analyses=["rsiv"],
        zero_saturation="drop",
    )
    assert command("run", folder).returncode == 0
    assert r"$\delta_{2}^{c}$" in (folder / "results/study/tables/coefficients.tex").read_text()
    curve = pd.read_parquet(folder / "results/study/curves.parquet").query(
        "curve == 'direct_compliers'"
    )
    terms = fit(folder / "my data.csv", basis="quadratic", zero_saturation="drop").params
    expected = terms.beta_c + terms.delta_c * curve.dbar + terms.delta2_c * curve.dbar**2
    assert list(curve.estimate) == pytest.approx(list(expected))


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (experiment().assign(d=lambda p: p.d | (p.index % 5 == 0)), "take-up without an offer"),
        (experiment(saturations=(0, 1)), "The rank condition fails"),
    ],
)
def test_a_refusal_ends_the_output_and_its_advice_works(tmp_path, people, message):
    done = command("run", study_folder(tmp_path, people))
    assert done.returncode != 0
    ending = done.stderr.rpartition("WorkflowError")[2]
    assert message in ending
    assert "analyses: [itt]" in ending
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "results/study/estimates.parquet").exists()
    assert command("run", study_folder(tmp_path, people, analyses=["itt"])).returncode == 0
    assert "Effects of the offer" in visible_text(tmp_path / "results/study/report.html")


def stored_itt(folder, outcome):
    table = pd.read_parquet(folder / "results/study/itt.parquet")
    return list(table[table.outcome == outcome].estimate)


@pytest.mark.thorough
def test_a_workbook_keeps_its_name_and_its_row_numbers(tmp_path, people):
    people = people.assign(twice=2 * people.y, words="high")
    people.to_excel(book := tmp_path / "my book.xlsx", startrow=2, index=False)
    project, settings = Folder(tmp_path), {"data": book.name, "analyses": ["itt"]}
    study_folder(tmp_path, people, **settings)
    assert "study/clean" in project.run()
    assert sha256_of(book) in project.report("study")
    assert "from row 3" in project.report("study")
    assert "copies" not in project.report("study")
    assert stored_itt(tmp_path, "y") == pytest.approx(list(itt(people, **ROLES).tidy().estimate))

    study_folder(tmp_path, people, **settings, outcome=["y", "twice"])
    ran = project.run("results/study/itt.parquet")
    assert ran == {"study/clean", "study/twice/sum_outcome", "study/combine_itt"}

    study_folder(tmp_path, people, **settings, outcome=["y", "twice", "words"])
    project.run("results/study/itt.parquet", "--keep-going", succeeds=False)
    assert re.search(r"error: my book\.xlsx: .*'words'.*rows? 4", project.output)


@pytest.mark.thorough
def test_a_folder_of_parquet_files_is_judged_by_its_content(tmp_path, people):
    (parts := tmp_path / "parts").mkdir()
    (copy := tmp_path / ".snakemake/rsiv/copies/study.parquet").parent.mkdir(parents=True)
    copy.touch()
    project = Folder(study_folder(tmp_path, people, data="parts/", analyses=["itt"]))
    people[people.g < 30].to_parquet(parts / "a.parquet")
    project.run("results/study/steps/cells.parquet")
    people[people.g >= 30].to_parquet(parts / "b.parquet")
    assert "study/clean" in project.run()
    assert stored_itt(tmp_path, "y") == pytest.approx(list(itt(people, **ROLES).tidy().estimate))
    listed = subprocess.check_output("sha256sum * | sha256sum", shell=True, cwd=parts, text=True)
    assert listed[:64] in project.report("study")
    assert not copy.exists()
    (parts / "_SUCCESS").touch()
    assert project.plan() == set()


def test_a_folder_without_a_study_or_its_data(tmp_path, people):
    assert "no study file" in command("run", tmp_path).stderr
    done = command("run", study_folder(tmp_path, people, data="other.csv"))
    assert done.returncode == 1
    assert "no data file other.csv" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("basiss: cubic", "unknown key 'basiss'. Did you mean 'basis'"),
        ("vcov: robust", "vcov: 'robust' is not one of"),
        ("group: h", "repeats the key 'group'"),
        ("power: {group: 5}", "power: unknown key 'group'"),
        ("keep: x >", "cannot read the formula"),
        ("level: .nan", "level"),
        ("format: 2", "format"),
        ("labels: [", "not valid YAML"),
    ],
)
def test_mistakes_in_a_study_file(tmp_path, line, message):
    (path := tmp_path / "a.yaml").write_text(yaml.safe_dump({"data": "a.csv", **ROLES}) + line)
    with pytest.raises(RsivError, match=rf"a\.yaml.*{message}"):
        read_study_file(path)


def test_a_study_file_of_format_1_still_opens():
    """reference/study_format_1.yaml uses every key of that format. Never edit it."""
    settings = read_study_file(ROOT / "tests/reference/study_format_1.yaml").study
    assert settings.sample.offer_codes == {"yes": 1, "no": 0}
    assert settings.outcome == ["wage", "employed"]


@pytest.mark.thorough
def test_the_example_is_marked_as_synthetic_everywhere(tmp_path):
    project = Project.copy(tmp_path)
    project.run("results/example/report.html")
    for path in filter(Path.is_file, (tmp_path / "results/example").rglob("*.*")):
        if path.suffix == ".parquet":
            assert pd.read_parquet(path).attrs["synthetic"] is True, path
        elif path.suffix == ".pdf" and shutil.which("pdftotext"):
            assert b"Synthetic data" in subprocess.check_output(["pdftotext", path, "-"]), path
        elif path.suffix not in (".pdf", ".png") and not path.name.startswith("."):
            assert "synthetic" in path.read_text().lower(), path
    assert "One interior saturation: fails the rank condition" in project.report("example")
