"""A scratch copy of the checkout, in which tests run the real workflow."""

import contextlib
import html
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import yaml
from helpers import ROLES, ROOT, command, experiment

LAUNCH = [sys.executable, "-m", "rsiv.cli.launch"]


def visible_text(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page.read_text())).split())


def data_file(seed=0):
    return experiment(seed).assign(x=lambda people: people.index % 2).to_csv()


class Project:
    launch = LAUNCH

    def __init__(self, folder):
        self.folder = Path(folder)

    @classmethod
    def copy(cls, folder):
        for name in ("rsiv", "workflow", "config", "envs"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy2(ROOT / "Snakefile", folder)
        return cls(folder)

    @classmethod
    def small(cls, folder):
        """With a short simulation, and made-up data in the place of the French study."""
        project = cls.copy(folder)
        project.edit("config", lambda c: c["simulation"].update(groups=[50], replications=40))
        study = {"data": "resources/a.csv", "sha256": "0" * 64, **ROLES, "outcome": ["y"]}
        study |= {"balance": ["x"], "specifications": {"later": {"keep": "g > 4"}}}
        project.write("config/crepon.yaml", yaml.safe_dump(study))
        project.write(
            "config/example.yaml",
            yaml.safe_dump(
                {
                    "data": "results/example/synthetic.csv",
                    "synthetic": True,
                    "outcome": "earnings",
                    "group": "village",
                    "saturation": "saturation",
                    "offer": "offer",
                    "analyses": ["itt"],
                }
            ),
        )
        project.write("resources/a.csv", data_file())
        return project

    def write(self, name, content):
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def edit(self, name, change):
        settings = yaml.safe_load((self.folder / "config" / f"{name}.yaml").read_text())
        change(settings)
        self.write(f"config/{name}.yaml", yaml.safe_dump(settings, sort_keys=False))

    def start(self, *arguments):
        """In its own process group, so that a test can signal it and its jobs."""
        pipe = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(
            [*self.launch, *arguments], cwd=self.folder, process_group=0, **pipe
        )

    def run(self, *arguments, succeeds=True):
        """The jobs that ran, by the names of their logs. What was printed is in `output`."""
        before = self._logs()
        status, self.output = self._run_to_its_end(arguments)
        assert (status == 0) == succeeds, self.output
        return {job for job, written in self._logs().items() if written != before.get(job)}

    def _run_to_its_end(self, arguments):
        with self.start(*arguments) as process:
            output = process.communicate()[0]
        return process.returncode, output

    def plan(self):
        """The jobs that would run, named likewise."""
        assert self.run("--dry-run") == set()
        return set(re.findall(r"log: logs/(\S+)\.log", self.output))

    def report(self, name):
        return visible_text(self.folder / "results" / name / "report.html")

    def results(self):
        files = filter(Path.is_file, (self.folder / "results").rglob("*"))
        return {str(path.relative_to(self.folder)): path.read_bytes() for path in files}

    def _logs(self):
        logs = self.folder / "logs"
        return {
            str(log.relative_to(logs).with_suffix("")): log.stat().st_mtime_ns
            for log in logs.rglob("*.log")
        }


class Folder(Project):
    """A user's own folder."""

    launch = (sys.executable, "-m", "rsiv", "run", ".")

    def _run_to_its_end(self, arguments):
        done = command("run", ".", *arguments, cwd=self.folder)
        return done.returncode, done.stdout + done.stderr


class PlainFolder(Project):
    """A user's own folder, run by Snakemake itself."""

    launch = (sys.executable, "-m", "snakemake", "--snakefile", ROOT / "workflow/studies.smk")
    launch += ("--rerun-incomplete", "--cores=2")


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.002)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def busy_worker(run, log):
    """The process of this run that has open a log whose path contains `log`, or None."""
    for child in psutil.Process(run.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any("/logs/" in one.path and log in one.path for one in child.open_files()):
                return child
    return None


def assert_same_results(one, other):
    assert sorted(one) == sorted(other)
    assert [name for name in one if one[name] != other[name]] == []
