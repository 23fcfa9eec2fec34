"""After a change, just the jobs that it touches run, and the results are a clean build's."""

import os
import shutil
import signal
import time

import pytest
from project import Project, assert_same_results, data_file

FITS = ("joint", "treated", "never_takers", "population", "naive", "small_group")


def jobs(prefix, *names):
    return {f"{prefix}/{name}" for name in names}


def rendering(study, outcome=None):
    own = jobs(f"{study}/{outcome}", "draw_outcome") if outcome else set()
    return own | jobs(study, "draw_overview", "render_tables", "render_figures", "write_report")


def of_outcome(name):
    return jobs(
        f"crepon/{name}",
        "sum_outcome",
        "combine_fits",
        "draw_outcome",
        "specification_later/sum_outcome",
        "specification_later/fit",
        *(f"fit_{fit}" for fit in FITS),
    )


SPECIFICATIONS = jobs("crepon", *(f"combine_specifications{of}" for of in ("", "_itt", "_effects")))
SCALE_UP = jobs("crepon", "combine_scale_up", "draw_scale_up")
COMBINING = jobs("crepon", "combine", "combine_itt") | SPECIFICATIONS | SCALE_UP
GATHERING = COMBINING | jobs("crepon", "check_attrition") | rendering("crepon")
CLEAN = jobs("crepon", "clean")
REPORTING = jobs("crepon", "render_tables", "write_report")
SUMMARIES = jobs("simulation", "summarise_simulation", "render_simulation")
SIMULATION = jobs("simulation", "simulate_50_1", "simulate_50_2") | SUMMARIES


def add_outcome(project):
    project.edit(
        "crepon", lambda s: s.update(outcome=["y", "positive"], derived={"positive": "y > 0"})
    )


def change_code(project, module):
    project.write(module, (project.folder / module).read_text() + "\nCHANGED = True\n")


def swap_in_an_older_file(project):
    project.write("resources/a.csv", data_file(seed=1))
    os.utime(project.folder / "resources/a.csv", (1e9, 1e9))


CHANGES = {
    "nothing": (lambda p: None, set()),
    "a file is only touched": (lambda p: (p.folder / "resources/a.csv").touch(), set()),
    "raw file": (
        swap_in_an_older_file,
        jobs("crepon", "clean", "filter_groups", "check_ior", "estimate_shares", "draw_design")
        | jobs("crepon", "check_balance", "count_cells")
        | of_outcome("y")
        | GATHERING,
    ),
    "outcome added": (
        add_outcome,
        of_outcome("positive") | GATHERING | {"crepon/correct_p_values"} | CLEAN,
    ),
    "specification added": (
        lambda p: p.edit("crepon", lambda s: s["specifications"].update(iv={"estimator": "naive"})),
        jobs("crepon", "y/specification_iv/fit") | SPECIFICATIONS | rendering("crepon"),
    ),
    "subgroups added": (
        lambda p: p.edit("crepon", lambda s: s.update(by=["x"])),
        jobs("crepon", "y/by_x", "combine_subgroups") | REPORTING | CLEAN,
    ),
    "label": (
        lambda p: p.edit("crepon", lambda s: s.update(labels={"y": "Wage"})),
        rendering("crepon", "y") | {"crepon/draw_scale_up"},
    ),
    "level": (
        lambda p: p.edit("crepon", lambda s: s.update(level=0.9)),
        COMBINING | jobs("crepon", "y/combine_fits", "draw_design") | rendering("crepon", "y"),
    ),
    "seed": (lambda p: p.edit("config", lambda c: c["simulation"].update(seed=2)), SIMULATION),
    "group count added": (
        lambda p: p.edit("config", lambda c: c["simulation"].update(groups=[40, 50])),
        jobs("simulation", "simulate_40_1", "simulate_40_2") | SUMMARIES,
    ),
    "estimation code": (
        lambda p: change_code(p, "rsiv/core/fits.py"),
        jobs("crepon/y", *(f"fit_{fit}" for fit in FITS))
        | jobs("crepon/y", "combine_fits", "specification_later/fit")
        | COMBINING - SCALE_UP - {"crepon/combine_itt", "crepon/combine_specifications_itt"}
        | rendering("crepon", "y")
        | SIMULATION,
    ),
    "rendering code": (
        lambda p: change_code(p, "rsiv/render/text.py"),
        rendering("crepon", "y")
        | rendering("example", "earnings")
        | {"simulation/render_simulation", "crepon/draw_design", "example/draw_design"}
        | {"crepon/draw_scale_up", "example/draw_scale_up"},
    ),
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project.small(tmp_path_factory.mktemp("built"))
    project.run("--cores", "2")
    return project


@pytest.fixture
def project(built, tmp_path):
    return Project(shutil.copytree(built.folder, tmp_path / "a copy"))


@pytest.mark.thorough
@pytest.mark.parametrize("name", CHANGES)
def test_what_runs(project, name):
    change, expected = CHANGES[name]
    change(project)
    assert project.plan() == expected


@pytest.mark.thorough
def test_families_refit_nothing_and_a_removed_outcome_leaves_no_trace(built, project):
    add_outcome(project)
    project.run()
    assert "positive" in project.report("crepon")
    project.edit("crepon", lambda s: s.update(families={"Work": ["y", "positive"]}))
    assert project.plan() == {"crepon/correct_p_values"} | REPORTING
    shutil.copy(built.folder / "config/crepon.yaml", project.folder / "config")
    assert project.run() == GATHERING | CLEAN
    assert_same_results(project.results(), built.results())


@pytest.mark.thorough
def test_after_all_the_changes_the_results_are_those_of_a_clean_build_on_one_core(project):
    for change, _ in CHANGES.values():
        change(project)
    project.edit("config", lambda c: c["simulation"].update(groups=[40]))
    project.edit("crepon", lambda s: s.update(analyses=["rsiv"]))
    assert project.plan() == project.run("--cores", "2")
    updated = project.results()
    for name in ("results", ".snakemake"):
        shutil.rmtree(project.folder / name)
    project.run("--cores", "1")
    assert_same_results(updated, project.results())


@pytest.mark.thorough
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_second_run_is_refused_and_an_ended_one_carries_on(built, project, how):
    shutil.rmtree(project.folder / "results/crepon")
    shutil.rmtree(project.folder / "logs")
    with project.start() as first:
        try:
            for _ in range(6000):
                if list(project.folder.glob("logs/crepon/y/fit_*.log")):
                    break
                time.sleep(0.01)
            os.killpg(first.pid, signal.SIGSTOP)
            project.run(succeeds=False)
            assert "another run is working" in project.output
        finally:
            os.killpg(first.pid, how)
            os.killpg(first.pid, signal.SIGCONT)
        first.communicate()
    assert not (project.folder / "results/crepon/report.html").exists()
    assert "crepon/clean" not in project.run()
    assert_same_results(project.results(), built.results())


@pytest.mark.thorough
def test_a_file_in_place_survives_forceall_and_is_reported_as_different(project):
    before = (project.folder / "resources/a.csv").read_bytes()
    project.edit("config", lambda c: c.update(data_url="file:///nowhere"))
    assert "crepon/download" not in project.run("results/crepon/report.html", "--forceall")
    assert (project.folder / "resources/a.csv").read_bytes() == before
    assert "differs from the expected file" in project.report("crepon")
