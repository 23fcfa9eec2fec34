"""A run that succeeds has the results of a clean build, whatever happened before it."""

import shutil
import signal

import pandas as pd
import psutil
import pytest
import yaml
from helpers import ROLES, experiment, thorough
from project import (
    Folder,
    PlainFolder,
    Project,
    assert_same_results,
    busy_worker,
    is_alive,
    wait_until,
)

STUDY = {"data": "data.csv", **ROLES, "outcome": ["y", "high"], "derived": {"high": "y > 0.5"}}
SLOW = {"vcov": "bootstrap", "bootstrap_draws": 10_000}  # so that a fit can be caught running


def data(shift=0):
    return experiment().assign(y=lambda people: people.y + shift, word="a").to_csv(index=False)


def write_study(folder, **changes):
    folder.write("study.yaml", yaml.safe_dump(STUDY | changes))


def clean_build(folder, place):
    place.mkdir()
    for path in folder.folder.glob("*.*"):
        if path.is_file():
            shutil.copy(path, place)
    (clean := Folder(place)).run()
    return clean.results()


def has_report(folder):
    return (folder.folder / "results/study/report.html").exists()


def alpha(folder):
    table = pd.read_parquet(folder.folder / "results/study/estimates.parquet")
    return table.query("outcome == 'y' and estimator == 'rsiv' and term == 'alpha'").estimate.item()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("built"))
    folder.write("data.csv", data())
    write_study(folder)
    folder.run()
    return folder


@pytest.fixture
def folder(built, tmp_path):
    return Folder(shutil.copytree(built.folder, tmp_path / "study"))


@pytest.mark.parametrize("kind", [Folder, thorough(PlainFolder)])
@pytest.mark.parametrize("formula", ["yy > 3", "word > 3"])  # fails the check; fails in its job
def test_a_failed_run_fails_again_and_leaves_no_current_report(built, folder, kind, formula):
    folder = kind(folder.folder)
    write_study(folder, derived={"high": formula})
    for target in ([], [], ["results/study/estimates.parquet"], ["results/study/figures"]):
        folder.run(*target, succeeds=False)
        assert not has_report(folder)
    assert "Out of date" in (folder.folder / "results/study/outdated-report.html").read_text()
    write_study(folder)
    assert "study/y/fit_joint" not in folder.run()
    assert_same_results(folder.results(), built.results())


@pytest.mark.parametrize("mistake", [{"keep": "g >"}, {"basiss": "cubic"}, {"data": "gone.csv"}])
def test_a_study_that_cannot_be_loaded_leaves_no_current_report(folder, mistake):
    write_study(folder, **mistake)
    folder.run("--dry-run", succeeds=False)
    assert has_report(folder)
    folder.run(succeeds=False)
    assert not has_report(folder)


@pytest.mark.thorough
def test_a_lost_record_and_edited_results(folder, tmp_path):
    (folder.folder / "results/study/tables/main.tex").write_text("edited by hand")
    assert "study/render_tables" in folder.run()
    assert "by hand" not in (folder.folder / "results/study/tables/main.tex").read_text()
    shutil.rmtree(folder.folder / ".snakemake")
    write_study(folder, derived={"high": "y > 1"})
    folder.run()
    assert_same_results(folder.results(), clean_build(folder, tmp_path / "clean"))


@pytest.mark.thorough
def test_a_damaged_workbook_fails_every_run(folder):
    experiment().to_excel(book := folder.folder / "data.xlsx")
    write_study(folder, data=book.name)
    folder.run()
    book.write_bytes(book.read_bytes()[:2000])
    for _ in range(2):
        folder.run(succeeds=False)


@pytest.mark.thorough
def test_a_simulation_that_failed_fails_again(tmp_path):
    project, target = Project.small(tmp_path), "results/simulation/summary.parquet"
    project.run(target)
    project.edit("config", lambda c: c["simulation"]["process"].update(saturations=[0, 1]))
    for _ in range(3):
        project.run(target, "--keep-going", succeeds=False)


@pytest.mark.thorough
def test_a_killed_worker_fails_its_own_job_which_is_then_repeated(built, folder, tmp_path):
    folder.write("data.csv", data(shift=10))
    write_study(folder, **SLOW)
    with folder.start("--keep-going") as run:
        wait_until(lambda: busy_worker(run, "/y/fit_joint")).kill()
        output = run.communicate()[0]
    assert run.returncode == 1
    assert "killed" in output
    assert not has_report(folder)
    ran = folder.run()
    assert "study/y/fit_joint" in ran
    assert "study/high/fit_joint" not in ran
    assert alpha(folder) == pytest.approx(alpha(built) + 10)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [Folder, PlainFolder])
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_workers_end_with_the_run(built, folder, kind, how):
    folder = kind(folder.folder)
    write_study(folder, **SLOW)
    with folder.start() as run:
        worker = wait_until(lambda: busy_worker(run, "/y/fit_joint"))
        worker.suspend()  # so that it would never end by itself
        helpers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(how)
        try:
            run.wait(30)
            wait_until(lambda: not any(map(is_alive, helpers)), 10)
        finally:
            for process in filter(
                is_alive, [psutil.Process(run.pid)] if run.poll() is None else helpers
            ):
                process.kill()
    assert run.returncode != 0
    assert run.returncode == 130 or how == signal.SIGKILL or kind is PlainFolder
    folder.write("data.csv", data(shift=5))
    write_study(folder)
    if kind is PlainFolder:
        folder.run("--unlock")
    folder.run()
    assert alpha(folder) == pytest.approx(alpha(built) + 5)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["data.csv", "study.yaml"])
@pytest.mark.parametrize("put_back", [False, True])
def test_a_file_saved_during_a_run_fails_it(folder, tmp_path, name, put_back):
    write_study(folder, **SLOW)
    before = (folder.folder / name).read_text()
    with folder.start() as run:
        worker = wait_until(lambda: busy_worker(run, "fit_"))
        worker.suspend()
        folder.write(name, data(shift=5) if name == "data.csv" else before + "level: 0.9\n")
        if put_back:
            folder.write(name, before)
        worker.resume()
        output = run.communicate()[0]
    assert run.returncode == 1
    assert f"error: {name} changed during the run" in output
    assert not has_report(folder)
