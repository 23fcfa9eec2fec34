import atexit
import os
import sys
from pathlib import Path

from snakemake.settings.types import ExecutionSettings
from snakemake.utils import min_version

min_version("9.27")

WORKFLOW = Path(str(workflow.current_basedir)).parent
sys.path.insert(0, str(WORKFLOW / "lib"))

import demands
import housekeeping
from demands import memory, minutes
from fingerprints import code_of, data_fingerprint
from rsiv.cli import ending

ENVIRONMENT = str(WORKFLOW.parent / "envs" / "environment.yaml")

if workflow.is_main_process and "snakemake_executor_plugin_slurm" in sys.modules:
    import slurm

    slurm.repair()

# A grouped job is not handed --force-use-threads, and would start a Snakemake for each of its parts.
if workflow.remote_exec:
    ExecutionSettings.use_threads = property(lambda _: True, lambda *_: None)

# Snakemake writes the interpreter's path into shell commands without quotes.
if " " in sys.executable:
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([folder, os.getenv("PATH", "")]))

with housekeeping.refusing():
    STUDIES = housekeeping.load_studies(STUDY_FILES)

# Data files that the workflow makes, with the SHA-256 of a download, or None if generated.
MADE = {}


wildcard_constraints:
    study="|".join(STUDIES),
    outcome=r"[\w-]+",
    estimand=r"\w+",
    groups=r"\d+",
    job=r"\d+",
    size=r"\d+",
    kappa=r"\d+",


onstart:
    ending.forget_old_logs(workflow)


onerror:
    # After Snakemake's last words, by when it has left the working folder.
    atexit.register(ending.say_why_it_failed, workflow, Path.cwd())


onsuccess:
    housekeeping.remove_leftovers(STUDIES.values(), config)


def study(wildcards):
    return STUDIES[wildcards.study]


def outcome(wildcards):
    return study(wildcards).outcomes[wildcards.outcome]


def raw_path(wildcards):
    return study(wildcards).settings["data"]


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


def for_each_outcome(pattern):
    """An input function: the pattern filled in for each outcome, and each of its fits."""
    return lambda wildcards: expand(
        pattern,
        study=wildcards.study,
        outcome=study(wildcards).outcomes,
        estimand=study(wildcards).fits,
    )


def stored_results(*names):
    """An input function: those of the named tables that the study has."""
    return lambda wildcards: {
        name: path
        for name, path in housekeeping.stored_tables(study(wildcards)).items()
        if not names or name in names
    }
