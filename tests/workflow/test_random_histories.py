"""Random sequences of edits to any declared option, mistakes, kills and changes of data. Every run
that succeeds must equal a clean build. RSIV_TEST_STEPS and RSIV_TEST_SEED choose a longer or
another sequence for --thorough."""

import contextlib
import os
import random
import shutil
import signal
import subprocess
from collections import Counter

import psutil
import pytest
import yaml
from helpers import thorough
from project import Folder, PlainFolder, assert_same_results, busy_worker
from study_edits import BASE, OPTIONS, Editor, values_of, write_data

STEPS, SEED = int(os.getenv("RSIV_TEST_STEPS", "10")), int(os.getenv("RSIV_TEST_SEED", "0"))
MISTAKES = [
    {"outcome": ["y", "high"], "derived": {"high": "yy > 1"}},
    {"outcome": ["y", "high"], "derived": {"high": "word > 1"}},
    {"keep": "g >"},
    {"by": ["xx"]},
    {"sampling_weight": "negative"},
]
MOST_EDITS = 4  # in a step; with many, one that reruns everything would hide the others
TARGETS = [None, None, None, "itt.parquet", "figures", "tables"]
ACCIDENTS = ["kill", "terminate", "kill a worker", "save the data", "lose a file"]


class History:
    def __init__(self, place):
        self.rng, self.place = random.Random(SEED), place
        (place / "study").mkdir()
        self.folder = Folder(place / "study")
        self.editor = Editor(self.folder.folder, self.rng)
        self.study = self.last_built = BASE
        self.events, self.clean_builds = Counter(), {}
        self.change_data()

    def change_data(self):
        self.version = self.rng.randrange(3)
        stored = self.place / f"data {self.version}"
        if not stored.exists():
            stored.mkdir()
            write_data(stored, self.version)
        shutil.copytree(stored, self.folder.folder, dirs_exist_ok=True)  # with their old dates

    def step(self):
        for _ in range(self.rng.randrange(MOST_EDITS + 1)):
            self.study = self.editor.edited(self.study)
        if self.rng.random() < 0.25:
            self.change_data()
        mistake = self.rng.choice(MISTAKES) if self.rng.random() < 0.2 else {}
        # On the plain study, where no other option can make it harmless.
        self.folder.write("study.yaml", yaml.safe_dump(BASE | mistake if mistake else self.study))
        if mistake:
            for _ in range(2):
                self.folder.run(succeeds=False)
                assert not (self.folder.folder / "results/study/report.html").exists()
            self.events["refused"] += 1
        else:
            self.run(self.rng.choice(ACCIDENTS) if self.rng.random() < 0.4 else None)

    def run(self, accident):
        if accident == "lose a file":
            self.lose_a_file()
        # Plain Snakemake keeps its lock when it is killed.
        kinds = [Folder] if accident in ("kill", "terminate") else [Folder, Folder, PlainFolder]
        folder, target = self.rng.choice(kinds)(self.folder.folder), self.rng.choice(TARGETS)
        if isinstance(folder, PlainFolder):
            shutil.rmtree(folder.folder / ".snakemake/locks", ignore_errors=True)
        delay, versions = self.rng.uniform(0, 1.5), {self.version}
        with folder.start(*[f"results/study/{target}"] if target else []) as run:
            if accident:
                self.interfere(run, accident, delay)
            output = run.communicate(timeout=120)[0]
        self.events[f"{accident or 'undisturbed'}: {'failed' if run.returncode else 'equal'}"] += 1
        if run.returncode and accident in (None, "lose a file"):
            # Some options are refused only by a fit.
            assert "Traceback" not in output, output
            self.clean_folder(self.version).run(succeeds=False)
            self.study = self.last_built
        if run.returncode == 0:
            if not target:
                self.last_built = self.study
            # Data saved as the run ended come too late for it.
            prefix, found = f"results/study/{target or ''}", folder.results()
            found = {name: found[name] for name in found if name.startswith(prefix)}
            expected = [self.clean_build(one, prefix) for one in versions | {self.version}]
            assert_same_results(found, found if found in expected else expected[0])

    def interfere(self, run, accident, delay):
        while run.poll() is None and not busy_worker(run, ""):
            pass
        with contextlib.suppress(subprocess.TimeoutExpired):
            run.wait(delay)
        if accident == "save the data":
            self.change_data()
        elif accident == "kill a worker" and run.poll() is None:
            with contextlib.suppress(psutil.Error, AttributeError):
                busy_worker(run, "").kill()
        elif accident != "lose a file":
            run.send_signal(signal.SIGKILL if accident == "kill" else signal.SIGTERM)

    def lose_a_file(self):
        files = sorted(self.folder.folder.glob("results/study/**/*.*"))
        if lost := files and self.rng.choice(files):
            shutil.rmtree(lost) if lost.is_dir() else lost.unlink()

    def clean_folder(self, version):
        self.events["clean builds"] += 1
        place = self.place / f"clean {self.events['clean builds']}"
        clean = Folder(shutil.copytree(self.place / f"data {version}", place))
        clean.write("study.yaml", yaml.safe_dump(self.study))
        return clean

    def clean_build(self, version, prefix):
        key = (version, yaml.safe_dump(self.study))
        if key not in self.clean_builds:
            clean = self.clean_folder(version)
            clean.run()
            self.clean_builds[key] = clean.results()
        results = self.clean_builds[key]
        return {name: results[name] for name in results if name.startswith(prefix)}


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    write_data(folder, version=0)
    return Editor(folder, random.Random(0))


@pytest.mark.parametrize("key", OPTIONS)
def test_every_option_can_be_edited(editor, key):
    """If a new option fails here, give study_edits.py a column or an example that suits it."""
    assert editor.with_new_value(BASE, key), f"{key} takes none of {values_of(key)}"


@pytest.mark.parametrize("steps", [1, thorough(STEPS)])
def test_every_success_equals_a_clean_build(tmp_path, steps):
    history = History(tmp_path)
    for _ in range(steps):
        history.step()
    history.folder.write("study.yaml", yaml.safe_dump(history.study))
    history.run(None)
    print(dict(sorted(history.events.items())))
    assert history.events["undisturbed: equal"] > history.events["undisturbed: failed"]
