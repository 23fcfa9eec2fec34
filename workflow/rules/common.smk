import atexit
import os
import sys
import time
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

WORKFLOW = Path(str(workflow.current_basedir)).parent
sys.path.insert(0, str(WORKFLOW / "lib"))

import demands
import housekeeping
import products
from fingerprints import code_of, data_fingerprint
from workers import run_step, warm_up

from rsiv.settings.data import Selection
from rsiv.settings.method import Contrasts, Method
from rsiv.settings.planning import Plan, Population
from rsiv.settings.study import Comparisons, Look, Study, Tabulation

STARTED = time.time()
warm_up()

# Snakemake writes the interpreter's path into shell commands without quotes.
if " " in sys.executable:
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([folder, os.getenv("PATH", "")]))

with housekeeping.refusing():
    STUDIES = housekeeping.load_studies(STUDY_FILES)

# Data files that the workflow makes, with the SHA-256 of a download, or None if generated.
MADE = {}
DATA_SEEDS = {}


conda: "../../envs/environment.yaml"


wildcard_constraints:
    study="|".join(STUDIES),
    outcome=r"[\w-]+",
    estimand=r"\w+",
    groups=r"\d+",
    job=r"\d+",
    size=r"\d+",
    kappa=r"\d+",


onerror:
    # After Snakemake's last words, by when it has left the working folder.
    atexit.register(housekeeping.repeat_refusals, Path("logs").resolve(), STARTED)


onsuccess:
    products.remove_leftovers(STUDIES, config)


def study(wildcards):
    return STUDIES[wildcards.study]


def outcome(wildcards):
    return study(wildcards).outcomes[wildcards.outcome]


def raw_path(wildcards):
    return study(wildcards).data


def raw_file(wildcards):
    """Judged by its content, not its date: an older file put in its place must count as a change."""
    path = raw_path(wildcards)
    if path in MADE:
        return path
    with housekeeping.refusing():
        return ancient(housekeeping.existing(path, wildcards.study))


def raw_fingerprint(wildcards):
    path = raw_path(wildcards)
    return MADE[path] if path in MADE else data_fingerprint(path)


def step(function, settings=lambda wildcards: {}, reads=False, in_order=False):
    """A rule's one parameter: what it calls, with which settings, and digests of all that counts."""
    home = f"rsiv.{function}".rpartition(".")[0]
    return lambda wildcards: {
        "function": f"rsiv.{function}",
        "settings": settings(wildcards),
        "synthetic": study(wildcards).synthetic if wildcards.get("study") else True,
        "code": code_of(home),
        "order": in_order and study(wildcards).outcome,  # Snakemake compares inputs as a set
        "data": reads and raw_fingerprint(wildcards),
    }


def reading_memory(wildcards, attempt):
    return demands.reading_memory(raw_path(wildcards), attempt)


def reading_minutes(wildcards, attempt):
    return demands.reading_minutes(raw_path(wildcards), attempt)


def for_each_outcome(name):
    """An input function: that file of each outcome."""
    return lambda w: [f"results/{w.study}/steps/{one}/{name}" for one in study(w).outcomes]


def stored_results(*names):
    """An input function: those of the named tables that the study has."""
    return lambda wildcards: {
        name: path
        for name, path in products.stored_tables(wildcards.study, study(wildcards)).items()
        if not names or name in names
    }
