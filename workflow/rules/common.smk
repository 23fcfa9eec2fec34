import demands
from fingerprints import code_of, users_fingerprint
from workers import run_step

from rsiv.reading.formula import resolve
from rsiv.settings.data import Selection, Source
from rsiv.settings.mentions import mentions
from rsiv.settings.method import FitOptions, IorOptions, IttOptions, Method, OneOutcome
from rsiv.settings.planning import Plan, Population
from rsiv.settings.study import Comparisons, Look, Study, Tabulation, file_name

# Data files that the workflow makes, with the SHA-256 of a download, or None if generated.
MADE = {}
DATA_SEEDS = {}


wildcard_constraints:
    study="|".join(STUDIES),
    outcome=r"[\w-]+",
    estimand=r"\w+",
    variant=r"[\w-]+",
    groups=r"\d+",
    job=r"\d+",
    size=r"\d+",
    kappa=r"\d+",


def study(wildcards):
    return STUDIES[wildcards.study]


def studies_where(condition):
    """A wildcard's constraint."""
    return "|".join(name for name, one in STUDIES.items() if condition(one)) or "(?!)"


def outcome(wildcards):
    return study(wildcards).outcomes[wildcards.outcome]


def raw_path(wildcards):
    return study(wildcards).data


def users_file(wildcards, path=None):
    """Judged by its content, not its date: an older file put in its place must count as a change."""
    path = path or raw_path(wildcards)
    if path in MADE:
        return path
    with housekeeping.refusing(workflow):
        return ancient(housekeeping.existing(path, wildcards.study, STUDIES))


def raw_file(wildcards):
    if housekeeping.needs_copy(raw_path(wildcards)):
        return housekeeping.COPY.format(study=wildcards.study)
    return users_file(wildcards)


def checked_columns(wildcards):
    """A job waits for the check, but does not run again because of it."""
    return ancient(housekeeping.CHECKED.format(study=wildcards.study))


def how_to_open(wildcards):
    """The header is found by the design's columns alone, so that a new outcome parses nothing."""
    own = study(wildcards)
    hint = resolve(own.columns, own.derived or {})[0]
    return dict(hint=hint, encoding=own.encoding, sheet=own.sheet)


def raw_fingerprint(wildcards, path=None):
    path = path or raw_path(wildcards)
    return MADE[path] if path in MADE else users_fingerprint(str(users_file(wildcards, path)))


def pilot_paths(wildcards):
    with housekeeping.refusing(workflow):
        return Plan.checked(study(wildcards).power).pilot_files()


def step(function, settings=lambda wildcards: {}, reads=False, also=lambda wildcards: None):
    """A rule's one parameter: what it calls, with which settings, and digests of all that counts."""
    home = f"rsiv.{function}".rpartition(".")[0]

    return lambda wildcards: {
        "function": f"rsiv.{function}",
        "settings": settings(wildcards),
        "synthetic": study(wildcards).synthetic if wildcards.get("study") else True,
        "code": code_of(home),
        "also": also(wildcards),
        "data": reads and raw_fingerprint(wildcards),
        "copy_of": reads and housekeeping.needs_copy(raw_path(wildcards)) and raw_path(wildcards),
    }


def reading_memory(wildcards, attempt):
    return demands.reading_memory(raw_path(wildcards), attempt)


def reading_minutes(wildcards, attempt):
    return demands.reading_minutes(raw_path(wildcards), attempt)


def rereading_minutes(wildcards, attempt):
    """A group's times are summed, so all but its first job allow just a minute for starting."""
    return reading_minutes(wildcards, attempt) - (demands.START_MINUTES - 1) * attempt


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
