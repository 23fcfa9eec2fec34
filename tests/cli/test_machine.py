"""What a user's own machine may hold in store. .ci/check-windows runs the real Windows builds."""

import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from helpers import FLAGS, ROLES, ROOT, command, experiment
from packaging.requirements import Requirement

from rsiv import RsivError
from rsiv.cli.main import main
from rsiv.settings.file_names import file_name
from rsiv.storage.files import atomic_write
from rsiv.storage.lock import only_run_in

PLAIN = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "workflow/studies.smk", "-c1"]
# The signal arrives once the file is unpacked.
SIGNAL_WHILE_READING = """
import os, sys
from rsiv.reading.formats import labelled
labelled.read_labelled = lambda *_: os.kill(os.getpid(), int(sys.argv[1]))
"""
CLEAN = """
from rsiv.settings.mentions import mentions
from rsiv.settings.variants import cleanings
from rsiv.study.cleaning import clean
from rsiv.study.loading import read_study_file
study = read_study_file("study.yaml").study
clean("data.dta.zip", cleanings(study), mentions(study), "personal_data/study/cleaned")
"""
FIT = f"from rsiv.cli.main import main; sys.exit(main(['fit', 'data.dta.zip', *{FLAGS}]))"


def write_study(folder, **settings):
    experiment().rename(columns={"y": "aux"}).eval("y = aux").to_stata(folder / "data.dta.zip")
    settings = {"data": "data.dta.zip", **ROLES, **settings}
    (folder / "study.yaml").write_text(yaml.safe_dump(settings))
    return folder


@pytest.fixture
def lib(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "workflow/lib")


@pytest.fixture
def held_open(monkeypatch):
    """The names of files that behave as open ones do on Windows."""
    names = set()
    rename = os.rename

    def rename_unless_open(source, target):
        if Path(source).name in names:
            raise PermissionError
        rename(source, target)

    monkeypatch.setattr(os, "rename", rename_unless_open)
    return names


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """With a long TMPDIR, and a home that not even root can write to."""
    folder = write_study(tmp_path_factory.mktemp("study"), outcome=["aux", "y"], analyses=["itt"])
    temporary = tmp_path_factory.mktemp("tmp") / ("t" * 92)
    temporary.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(temporary))
        patch.setenv("HOME", str(folder / "study.yaml" / "home"))
        for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
            patch.delenv(name, raising=False)
        return SimpleNamespace(folder=folder, done=command("run", folder, new_process=True))


def test_a_long_tmpdir_and_a_home_that_cannot_be_written(built):
    assert built.done.returncode == 0, built.done.stderr
    assert "matplotlib" not in built.done.stderr.lower()
    assert not list(built.folder.glob("personal_data/**/.partial-*"))


def test_no_file_is_named_as_a_windows_device(built):
    assert "aux" not in {path.name.partition(".")[0] for path in built.folder.rglob("*")}
    for name in ("con", "CON", "prn", "aux", "nul", "com1", "lpt9"):
        assert file_name(name).startswith(f"{name}-")
    for name in ("cons", "aux_2", "com", "com10", "null"):
        assert file_name(name) == name


def test_a_path_too_long_for_windows_is_refused_with_the_cure(lib):
    from housekeeping import refuse_long_paths
    from snakemake.io import IOFile, directory

    outputs = [IOFile(directory("results/study/tables"))]
    refuse_long_paths(Path("x" * 168), outputs)
    with pytest.raises(RsivError, match=r"may need 1 more. Move the folder.*LongPathsEnabled"):
        refuse_long_paths(Path("x" * 169), outputs)


def test_an_open_file_is_named_and_nothing_is_deleted(lib, held_open, tmp_path, monkeypatch):
    import receipts

    monkeypatch.chdir(tmp_path)
    Path("tables").mkdir()
    files = [Path("itt.parquet"), Path("tables/a.tex"), Path("tables/main.csv")]
    for file in files:
        file.touch()
    jobs = [SimpleNamespace(output=["itt.parquet", "tables"])]
    held_open.add("main.csv")
    with pytest.raises(RsivError, match=r"main\.csv is open in another program"):
        receipts.discard(jobs)
    assert all(file.exists() for file in files)
    held_open.clear()
    receipts.discard(jobs)
    assert not list(tmp_path.iterdir())


def test_an_open_figure_is_left_as_it_was(held_open, tmp_path):
    figure = tmp_path / "figure.pdf"
    figure.write_text("old")
    held_open.add(figure.name)
    with pytest.raises(RsivError, match=r"figure\.pdf is open"), atomic_write(figure) as partial:
        partial.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("work", "how"),
    [(CLEAN, signal.SIGKILL), (FIT, signal.SIGTERM), (FIT, signal.SIGINT)],
    ids=["a killed job", "SIGTERM", "Ctrl-C"],
)
def test_a_signal_leaves_no_unpacked_data_in_tmpdir(tmp_path, work, how):
    write_study(tmp_path)
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    line = [sys.executable, "-c", SIGNAL_WHILE_READING + work, str(int(how))]
    done = subprocess.run(line, cwd=tmp_path, env=os.environ | {"TMPDIR": str(temporary)})
    assert done.returncode == (-how if work == CLEAN else 130)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("own", [b"", b"caf\xe9.dta", b"*.dta\r\npersonal_data/\r\n"])
def test_init_keeps_personal_data_out_of_git(tmp_path, own):
    gitignore = tmp_path / ".gitignore"
    if own:
        gitignore.write_bytes(own)
    assert main(["init", str(tmp_path)]) == 0
    assert gitignore.read_bytes().startswith(own)
    assert gitignore.read_bytes().splitlines().count(b"personal_data/") == 1


def test_conda_is_refused_with_the_reason(built):
    done = command("run", built.folder, "--sdm", "conda")
    assert done.returncode == 1
    assert "every job runs in the Python that started the run" in done.stderr
    assert (built.folder / "results/study/report.html").exists()


def test_plain_snakemake_is_refused_while_rsiv_runs(tmp_path):
    with only_run_in(write_study(tmp_path)):
        done = subprocess.run(PLAIN, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "another run is working" in done.stderr


def test_a_cluster_takes_a_rerun_whose_first_and_last_jobs_have_finished_ones_between(built):
    (built.folder / "results/study/attrition.parquet").unlink()
    flags = ["--executor=cluster-generic", "--cluster-generic-submit-cmd=false", "--jobs=1"]
    done = command("run", built.folder, *flags, "--dry-run", "--forcerun", "clean")
    assert done.returncode == 0, done.stderr
    assert "rule sum_outcome" not in done.stdout + done.stderr


def test_only_the_pinned_minor_version_of_snakemake_is_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    pins = (ROOT / "envs/requirements.txt").read_text()
    major, minor, _ = pins.partition("\nsnakemake==")[2].split(".", 2)
    near = [f"{major}.{int(minor) + step}" for step in (-1, 0, 1)]
    assert list(allowed["snakemake"].filter(near)) == [f"{major}.{minor}"]


@pytest.mark.parametrize(("other", "chosen"), [(12, "3.12"), (10, "3.14")])
def test_run_prefers_a_python_that_needs_no_compiler(programs, other, chosen):
    def python(minor):
        pretend = f"import sys; sys.version_info = (3, {minor})"
        return f'[ "$1" = -c ] && exec "{sys.executable}" -Sc "{pretend}; $2"; echo 3.{minor}'

    absent = dict.fromkeys(["python3.11", "python3.13", "python3.14"], "exit 127")
    programs(python3=python(14), **{"python3.12": python(other)}, **absent)
    environment = os.environ | {"PYTHON": ""}
    assert subprocess.check_output([ROOT / "run", "setup"], env=environment, text=True) == (
        f"{chosen}\n"
    )
