# What the rules share: a job's study and outcome, its step, and its place on a cluster.
from dataclasses import replace
from functools import cache

import demands
from fingerprints import code_of, users_fingerprint
from receipts import Step
from workers import run_step

from rsiv.assignment.record import DrawFiles
from rsiv.settings import variants
from rsiv.settings.data import Selection
from rsiv.settings.mentions import mentions
from rsiv.settings.method import Extras, Method, Regressions
from rsiv.settings.planning import Plan, Population
from rsiv.settings.file_names import file_name, scale_up_pages
from rsiv.settings.study import MAIN, Look
from rsiv.study import products as study_products
from rsiv.study.products import CLEANED, result_tables

# Data files that the workflow makes, each with what decides its content.
MADE = {}
DATA_SEEDS = {}


wildcard_constraints:
    study="|".join(STUDIES),
    outcome=r"[\w-]+",
    estimand=r"\w+",
    column=r"[\w-]+",
    specification=r"(specification_[\w-]+/)?",  # a folder, or nothing for the study itself
    own=r"([\w-]+/)?",  # the folder of an outcome with a sample of its own, or nothing
    groups=r"\d+",
    job=r"\d+",
    size=r"\d+",
    kappa=r"\d+",


def study(wildcards):
    return STUDIES[wildcards.study]


def outcome(wildcards):
    """Its column, or "" if the job is about no one outcome."""
    folder = wildcards.get("outcome") or wildcards.get("own", "").rstrip("/")
    return study(wildcards).outcomes[folder] if folder else ""


def specification(wildcards):
    """Its name, or "" for the study itself."""
    names = [MAIN, *study(wildcards).specification_names]
    folder = wildcards.get("specification", "")
    return next(name for name in names if products.specification_folder(name) == folder)


def variant(wildcards):
    return variants.variant(study(wildcards), specification(wildcards), outcome(wildcards))


def sample_step(name):
    """An input function: that step of the sample that the job's outcome uses."""
    return lambda w: f"{products.sample_folder(w.study, study(w), outcome(w))}/{name}.parquet"


def for_each_outcome(name, analysis=None):
    """An input function: that file of each outcome, if the study has that analysis."""
    return lambda w: [
        f"results/{w.study}/steps/{folder}/{name}"
        for folder in study(w).outcomes
        if analysis is None or analysis in study(w).analyses
    ]


@cache
def checked_path(path, name):
    with housekeeping.refusing(workflow):
        return housekeeping.existing(path, name, STUDIES)


def users_file(wildcards, path):
    """Judged by its content, not its date: an older file put in its place must count as a change."""
    return path if path in MADE else ancient(checked_path(path, wildcards.study))


def fingerprint_of(wildcards, path):
    return MADE[path] if path in MADE else users_fingerprint(checked_path(path, wildcards.study))


def draw_fingerprints(wildcards):
    """Of those of the draw's files that exist, by their part in it."""
    record = study(wildcards).draw
    files = DrawFiles.beside(record)._asdict() if record else {}
    return {
        part: fingerprint_of(wildcards, path)
        for part, path in files.items()
        if os.path.isfile(os.path.expanduser(path))
    }


def cleaned_people(wildcards):
    """They are cleaned anew for any new column, which must rerun no other. So a job waits for them,
    but runs again only if the data or its own settings have changed."""
    return ancient(CLEANED.format(study=wildcards.study))


def step(function, settings=lambda wildcards: {}, uses_data=False, also=lambda wildcards: None):
    """A rule's one parameter: the function that it calls, the settings that are passed to it beside
    the inputs, and digests of all else that counts."""

    def parameter(wildcards):
        step = {
            "function": f"{function.__module__}.{function.__name__}",
            "settings": settings(wildcards),
            "also": also(wildcards),
            "code": code_of(function.__module__),
            "synthetic": study(wildcards).look.synthetic if wildcards.get("study") else True,
        }
        if uses_data:
            path = study(wildcards).sample.data
            place = specification(wildcards), outcome(wildcards)
            owner = variants.first_with_same_people(study(wildcards), *place)
            step["people"] = variants.people_file(owner)
            step["source"] = variant(wildcards).source()
            step["data"] = fingerprint_of(wildcards, path)
            of_draw = draw_fingerprints(wildcards)
            has_roster_labels = of_draw.get("assignment") == step["data"]
            step["roster_labels"] = of_draw.get("labels") if has_roster_labels else None
            step["cleaning_code"] = code_of("rsiv.study.cleaning")
        return Step(step)

    return parameter


def submission(stage):
    """A group's name. A small study is one submission. In a large one, the outcomes are spread over
    several, between one that comes before them and one that comes after."""

    def name(wildcards):
        outcomes = list(study(wildcards).outcomes)
        count = demands.outcome_submissions(study(wildcards).sample.data, len(outcomes))
        if count == 1:
            return "study"
        if stage != "outcomes":
            return stage
        return f"outcomes_{outcomes.index(wildcards.outcome) % count + 1}"

    return name


def memory(wildcards, attempt):
    return demands.memory(study(wildcards).sample.data, attempt)


def minutes(wildcards, attempt):
    return demands.minutes(study(wildcards).sample.data, attempt)
