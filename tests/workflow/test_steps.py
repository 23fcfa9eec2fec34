"""What a run reads, what it stores and where, and which work it does only once."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import statsmodels.formula.api as smf
import yaml
from helpers import ROLES, ROOT, experiment
from project import Folder, Project, assert_same_results

import rsiv

RELEASE = "144dcab"
STUDY = {
    "outcome": ["y", "wage", "positive"],
    "derived": {"positive": "y > 0"},
    "adjust": ["x"],
    "covariates": ["x"],
    "weights": "rows",
    "by": ["region", "old"],
    "specifications": {
        "naive": {"estimator": "naive"},
        "bare": {"adjust": None},
        "later": {"keep": "g > 4"},
    },
}
SPECIFICATION_RESULTS = [f"results/study/specifications{end}.parquet" for end in ("", "_itt")]
ITT_OPTIONS = ["weights", "correction", "pooled", "complier_spillover"]
WRITERS = {
    "data.csv": pd.DataFrame.to_csv,
    "data.dta": pd.DataFrame.to_stata,
    "data.xlsx": pd.DataFrame.to_excel,
}
# Every Python process of a run starts with this. It notes each call, with the log of its job.
SPY = """
import importlib.machinery, json, os, sys

def note(kind):
    with open(os.environ["CALLS"], "a") as calls:
        print(json.dumps([kind, str(getattr(sys.stdout, "name", ""))]), file=calls)

def watch(owner, name, kind, counts=lambda keywords: True):
    function = getattr(owner, name)
    def watched(*arguments, **keywords):
        if counts(keywords):
            note(kind)
        return function(*arguments, **keywords)
    setattr(owner, name, watched)

def watch_workbooks(module):
    class Workbook:
        from_filelike = module.CalamineWorkbook.from_filelike
    watch(Workbook, "from_filelike", "parse")
    module.CalamineWorkbook = Workbook

def reads_rows(keywords):
    return not keywords.get("metadataonly")

AFTER_IMPORT = {
    "pyarrow.csv": lambda module: watch(module, "open_csv", "parse"),
    "pandas": lambda module: watch(module, "read_stata", "parse"),
    "pyreadstat": lambda module: watch(module, "read_dta", "parse", reads_rows),
    "python_calamine": watch_workbooks,
    "rsiv.reading.sheet": lambda module: setattr(module, "CHUNK_ROWS", 1000),
    "rsiv.reading.formats.delimited": lambda module: setattr(module, "BLOCK_BYTES", 50_000),
}
execute = importlib.machinery.SourceFileLoader.exec_module

def exec_module(loader, module):
    execute(loader, module)
    if module.__name__ in AFTER_IMPORT:
        AFTER_IMPORT[module.__name__](module)

importlib.machinery.SourceFileLoader.exec_module = exec_module
"""


class WatchedFolder(Folder):
    """Its runs read in small chunks, and note each parse of a file."""

    _run_to_its_end = Project._run_to_its_end  # a fork would not import the spy

    def run(self, *arguments, **options):
        self.write("spy/sitecustomize.py", SPY)
        self.write("spy/calls", "")
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(self.folder / "spy"), prepend=os.pathsep)
            patch.setenv("CALLS", str(self.folder / "spy/calls"))
            return super().run(*arguments, **options)

    def calls(self, wanted):
        """Of the last run, by job."""
        calls = map(json.loads, (self.folder / "spy/calls").read_text().splitlines())
        return Counter(
            log.removeprefix("logs/study/").removesuffix(".log")
            for kind, log in calls
            if kind == wanted
        )


def survey():
    people = experiment(sizes=(50, 90))
    rng = np.random.default_rng(1)
    return people.assign(
        wage=people.y + rng.normal(size=len(people)),
        x=rng.normal(size=len(people)),
        old=rng.integers(2, size=len(people)),
        region=rng.choice(["East", "West"], len(people)),
    )


def write_study(folder, data="data.csv", **settings):
    folder.write("study.yaml", yaml.safe_dump({"data": data, **ROLES, **settings}))


def study_folder(path, people, data="data.csv", **settings):
    folder = WatchedFolder(path)
    write_study(folder, data, **settings)
    WRITERS[data](people, path / data)
    return folder


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = study_folder(tmp_path_factory.mktemp("built"), survey(), **STUDY)
    folder.run()
    return folder


def assert_parsed_at_most_twice(folder):
    """Once for the columns' types, and once for the rows."""
    assert folder.calls("parse") in ({"clean": 1}, {"clean": 2})


def test_a_text_file_is_parsed_at_most_twice(built):
    assert_parsed_at_most_twice(built)


@pytest.mark.thorough
@pytest.mark.parametrize("data", ["data.dta", "data.xlsx"])
def test_other_files_are_parsed_at_most_twice(tmp_path, data):
    folder = study_folder(tmp_path, survey(), data, **STUDY)
    folder.run("results/study/tables")
    assert_parsed_at_most_twice(folder)


def test_every_step_is_a_plain_table(built):
    paths = list(filter(os.path.isfile, (built.folder / "results/study/steps").rglob("*")))
    assert len(paths) > 50
    for path in paths:
        assert path.suffixes == [".parquet"], path
        schema = pq.read_schema(path)
        assert len(set(schema.names)) == len(schema.names) > 0, path
        for field in schema:
            assert field.name[:1].isalpha(), (path, field)
            is_by_cluster = field.name in ("influence", "slope_influence", "replicates")
            assert is_by_cluster or not pa.types.is_nested(field.type), (path, field)
            assert "binary" not in str(field.type), (path, field)
            assert not field.metadata, (path, field)
        assert all(isinstance(json.loads(text), dict) for text in schema.metadata.values()), path
        assert pd.read_parquet(path).attrs == {"rsiv_format": 1, "synthetic": False}, path


def test_only_personal_data_has_a_row_for_each_person(built):
    people = survey()
    rows = {
        str(path.relative_to(built.folder)): pq.read_metadata(path).num_rows
        for path in built.folder.rglob("*.parquet")
    }
    # Among the others, the longest are curves and tables with a row for each effect and group.
    long = {name for name, count in rows.items() if count >= (people.g > 4).sum()}
    assert long == {
        "personal_data/study/cleaned/people.parquet",
        "personal_data/study/cleaned/people_in_later.parquet",
    }
    assert "DO NOT SHARE" in (built.folder / "personal_data/study/README.txt").read_text()


def test_no_persons_value_is_stored_outside_personal_data(built):
    """Whatever the shape of the table."""
    private = survey().x.round(12)
    for path in built.folder.rglob("*.parquet"):
        numbers = pd.read_parquet(path).select_dtypes(float).round(12).to_numpy()
        if np.isin(numbers, private).any():
            assert path.is_relative_to(built.folder / "personal_data/study")
    stored = pd.read_parquet(built.folder / "personal_data/study/cleaned/people.parquet")
    assert np.isin(stored.x.round(12), private).all()


def test_the_stored_people_give_the_same_estimate_in_statsmodels(built):
    folder = built.folder / "personal_data/study/cleaned"
    people = pd.read_parquet(folder / "people.parquet").merge(
        pd.read_parquet(folder / "people_groups.parquet"),
        left_on="_group_number",
        right_on="group_number",
        validate="many_to_one",
    )
    assert len(people) == len(survey())
    people["condition"] = people.saturation.astype(str) + " " + people._offer.astype(str)
    reference = smf.ols("wage ~ condition + x", people).fit().params["condition[T.0.5 1]"]
    stored = pd.read_parquet(built.folder / "results/study/itt.parquet")
    row = stored.query("outcome == 'wage' and effect == 'offered_vs_control' and saturation == 0.5")
    assert row.estimate.item() == pytest.approx(reference, rel=1e-9)


def test_another_estimator_needs_only_a_fit_of_its_own(built):
    logs = built.folder / "logs/study"
    for outcome in STUDY["outcome"]:
        assert [path.name for path in logs.glob(f"{outcome}/specification_naive/*")] == ["fit.log"]
        assert (logs / f"{outcome}/specification_bare/sum_outcome.log").exists()


def test_specifications_that_change_one_regression_are_the_calls(tmp_path):
    people = survey()
    specifications = {
        "people": {"weights": "people"},
        "dropped": {"zero_saturation": "drop"},
        "together": {"weights": "people", "zero_saturation": "drop"},
        "reseeded": {"seed": 1},
    }
    folder = study_folder(tmp_path, people, adjust=["x"], specifications=specifications)
    folder.run(*SPECIFICATION_RESULTS)
    assert_specifications_are_the_calls(tmp_path, people, {"adjust": "x"}, specifications)


def assert_specifications_are_the_calls(folder, people, options, specifications):
    itt = pd.read_parquet(folder / "results/study/specifications_itt.parquet")
    treatment = pd.read_parquet(folder / "results/study/specifications.parquet")
    for name, changes in specifications.items():
        for table, analysis in ((treatment, rsiv.fit), (itt, rsiv.itt)):
            others = ITT_OPTIONS if analysis is rsiv.fit else ["zero_saturation"]
            own = {key: value for key, value in (options | changes).items() if key not in others}
            expected = analysis(people, **ROLES, **own).tidy()
            stored = table[table.specification == name]
            for column in ("estimate", "std_error"):
                np.testing.assert_allclose(stored[column], expected[column], rtol=1e-9)


@pytest.mark.thorough
def test_specifications_of_other_errors_and_contrasts_come_and_go(tmp_path):
    people = survey().assign(pair=lambda people: people.g // 2)
    options = {"adjust": ["x"], "fixed_effects": ["old", "region"], "derived": {"two": "pair"}}
    specifications = {
        "stata": {"correction": "stata"},
        "pairs": {"cluster": "two"},
        "spillover": {"complier_spillover": True},
        "pooled": {"pooled": "regression"},
        "pooled_in_pairs": {"pooled": "regression", "cluster": "pair"},
        "rows": {"weights": "rows"},  # the regression that gave λ̂
        "nobody_dropped": {"drop_contradicting": True},
    }
    folder = study_folder(tmp_path, people, **options, specifications=specifications)
    folder.run(*SPECIFICATION_RESULTS)
    assert_specifications_are_the_calls(tmp_path, people, options, specifications)

    # As the study is dumped in alphabetical order, this one comes last.
    specifications["uncorrected"] = {"correction": "none"}
    write_study(folder, **options, specifications=specifications)
    ran = folder.run(*SPECIFICATION_RESULTS)
    assert {job.split("/")[2] for job in ran if "/y/" in job} == {"specification_uncorrected"}

    del specifications["pooled"]
    write_study(folder, **options, specifications=specifications)
    folder.run(*SPECIFICATION_RESULTS)
    assert_specifications_are_the_calls(tmp_path, people, options, specifications)


def test_a_specification_may_have_clusters_that_split_groups(tmp_path):
    people = survey().assign(household=lambda people: people.index // 3)
    options = {"adjust": ["x"], "weights": "rows", "correction": "stata"}
    homes = {"homes": {"cluster": "household"}}
    folder = study_folder(tmp_path, people, **options, analyses=["itt"], specifications=homes)
    folder.run("results/study/specifications.parquet")
    stored = pd.read_parquet(tmp_path / "results/study/specifications.parquet")
    expected = rsiv.itt(people, **ROLES, **options, cluster="household").tidy()
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(stored[column], expected[column], rtol=1e-9)


@pytest.mark.thorough
def test_an_added_outcome_reruns_no_other_and_gives_the_results_of_a_clean_build(built, tmp_path):
    folder = study_folder(tmp_path, survey(), **(STUDY | {"outcome": ["y", "positive"]}))
    folder.run()
    write_study(folder, **STUDY)
    ran = folder.run()
    assert {job.split("/")[1] for job in ran if job.count("/") > 1} == {"wage"}
    assert_same_results(folder.results(), built.results())


@pytest.mark.thorough
@pytest.mark.parametrize("data", ["data.csv", "data.dta"])
def test_words_that_begin_after_the_first_chunk_are_categories(tmp_path, data):
    people = survey().sample(frac=1, random_state=0).reset_index(drop=True)
    people.loc[:1500, "region"] = ""
    folder = study_folder(tmp_path, people, data, by=["region"], analyses=["itt"])
    folder.run("results/study/subgroups.parquet")
    assert_parsed_at_most_twice(folder)
    table = pd.read_parquet(tmp_path / "results/study/subgroups.parquet")
    pooled = table.query("effect == 'offered_pooled'").set_index("category").estimate
    assert list(pooled.index) == ["East", "West"]
    for region, estimate in pooled.items():
        expected = rsiv.itt(people, **ROLES, subgroup=f"region == '{region}'").tidy()
        assert estimate == pytest.approx(expected.set_index("effect").estimate["offered_pooled"])
    assert "'region' is missing: 1,501 rows" in str(table.attrs["notes"])


@pytest.mark.thorough
def test_a_folder_of_an_earlier_release_reruns_to_the_results_of_a_clean_build(built, tmp_path):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    release = tmp_path / "release"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release, filter="data")
    folder = study_folder(tmp_path / "study", survey(), **STUDY)
    done = subprocess.run(
        [sys.executable, "-m", "rsiv", "run", folder.folder],
        cwd=release,
        env=os.environ | {"PYTHONPATH": str(release)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (folder.folder / "logs/study/y/fit_itt.log").exists()  # only that release has it

    folder.run()
    assert_same_results(folder.results(), built.results())
    assert folder.plan() == set()
