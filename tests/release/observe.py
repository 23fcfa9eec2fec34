"""What a user sees of rsiv, through public names alone, so that it runs on any version.

To record a release in released/, run this file with that release's Python:

    path/to/release/.venv/bin/python tests/release/observe.py COMMIT

Only what no earlier record holds is kept.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rsiv
from rsiv.cli.main import main

HERE = Path(__file__).parent
RELEASED = HERE / "released"
FUNCTIONS = ("fit", "itt", "ior_test", "power", "simulate")
COMMANDS = ("fit", "itt", "power")

DESIGN = {"data": HERE / "people.csv", "group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
COMPLETE = {"data": HERE / "complete.csv", "design": "complete"}
PLAN = {"groups": 60, "group_size": 30, "saturations": [0, 0.3, 0.7], "takeup": 0.5}
USUAL = {
    "fit": DESIGN | {"outcome": "y"},
    "itt": DESIGN | {"outcome": "y"},
    "ior_test": DESIGN,
    "power": PLAN | {"replications": 200},
    "simulate": {"groups": 5, "group_size": 4},
}
READING = {
    "defaults": {},
    "keep": {"keep": "old == 0", "derived": {"old": "age > 50"}},
    "codes": {
        "offer": "letter",
        "offer_codes": {"sent": 1, "kept": 0},
        "saturation": "level",
        "saturation_codes": {level: level / 4 for level in range(5)},
    },
    "dropping": {"offer": "asked", "drop_missing": ["offer"], "drop_reassigned": True},
    "recoding": {"takeup": "either", "unoffered_takers": "untreated"},
}
CHANGES = {
    "fit": READING
    | {
        "missing": {"outcome": "coded", "missing_values": [-99]},
        "naive": {"estimator": "naive", "level": 0.9},
        "small_group": {"estimator": "small_group"},
        "quadratic": {"basis": "quadratic", "zero_saturation": "drop"},
        "cubic": COMPLETE | {"basis": "cubic"},
        "functions": {"basis": [np.sqrt]},
        "chances": {"saturation_probs": {0: 1, 0.25: 2, 0.5: 1, 0.75: 3, 1: 1}},
        "jackknife": {"vcov": "jackknife"},
        "bootstrap": {"vcov": "bootstrap", "bootstrap_draws": 50, "seed": 4},
        "complete": COMPLETE,
        "complete small_group": COMPLETE | {"estimator": "small_group"},
    },
    "itt": READING
    | {
        "people": {"weights": "people", "level": 0.9},
        "missing": {"outcome": "gaps"},
        "two-sided": {"takeup": "either"},
        "no take-up": {"takeup": None},
        "no controls": {"keep": "s > 0"},
    },
    "ior_test": READING,
    "power": {
        "defaults": {},
        "spread": {"group_size": [20, 40], "takeup_sd": 0.1, "icc": 0.1, "variance": 2, "seed": 1},
        "targets": {"effect": {"gamma": 0.5}, "target_power": 0.9, "level": 0.9},
        "method": {"estimator": "small_group", "design": "complete", "zero_saturation": "drop"},
        "designs": {"designs": {"a": {"shares": [1, 2, 2]}, "b": {"saturations": [0, 0.5, 1]}}},
    },
    "simulate": {
        "defaults": {},
        "process": {
            "saturations": [0.5],
            "complier_shares": [0.5, 0.75],
            "coefficients": [1, 2, 3, 4],
            "kappa": [1, 1, 0, 0],
            "sigma": [0.1, 0.2, 0.3, 0.4],
            "design": "complete",
            "seed": 2,
        },
    },
}
SURVEY = {"data": HERE / "studies/survey.csv", "eligible": "poor == 1"}
BLOCKS = {
    "strata": SURVEY | {"strata": "region", "person": "id", "seed": 2},
    "cluster": SURVEY | {"cluster": "village"},
    "filled": SURVEY | {"saturation": "blank_s", "saturation_from_group": True},
    "contradicting": SURVEY | {"offer": "either", "drop_contradicting": True},
}
ADJUSTED = {
    "covariates": SURVEY | {"adjust": ["age", "base_{outcome}", "rain", "colour"]},
    "weighted": SURVEY | {"sampling_weight": "w", "fixed_effects": ["job", "month"]},
    "subgroup": SURVEY | {"subgroup": "adult == 1", "adjust": "age"},
}
TOTALS = {"size": "n", "offered": "offers", "treated": "takers"}
CHANGES["ior_test"] |= BLOCKS | {"two-sided": SURVEY | {"takeup": "either"}}
CHANGES["fit"] |= (
    BLOCKS
    | ADJUSTED
    | {
        "totals": SURVEY | {"keep": "id < 15", "group_totals": TOTALS},
        "reweighted": SURVEY | {"missing_outcomes": "reweight"},
        "complier_weighted": SURVEY | {"estimator": "complier_weighted", "adjust": "age"},
        "two-sided": SURVEY | {"estimator": "complier_weighted", "takeup": "either"},
        "one arm": SURVEY | {"arm": "arm", "keep": 'arm == "cash" or s == 0'},
    }
)
CHANGES["itt"] |= (
    BLOCKS
    | ADJUSTED
    | {
        "arms": SURVEY | {"arm": "arm", "control_arm": "placebo"},
        "stata": SURVEY | {"weights": "rows", "correction": "stata", "strata": "block"},
        "uncorrected": SURVEY | {"correction": "none", "complier_spillover": True},
    }
)
CHANGES["power"] |= {
    "itt": {"estimator": "itt", "attrition": 0.1, "icc": 0.1, "explained_within": 0.3},
    "covariates": {"icc": 0.1, "explained_between": 0.5, "attrition": 0.2},
    "search": {"estimator": "itt", "search": "unoffered_pooled", "min_groups": 5},
    "pilot": {"pilot": {"data": str(HERE / "people.csv"), "group": "g", "outcome": "y"}},
}
CHANGES["simulate"] |= {"always-takers": {"always_takers": 0.25}}
CALLS = [f"{function}: {case}" for function, cases in CHANGES.items() for case in cases]
SHOWN = {
    "fit": "outcome params bse pvalues cov_params conf_int tidy effects nobs n_groups",
    "itt": "outcome tidy tests nobs n_groups",
    "ior_test": "statistic pvalue df_num df_denom takeup permutation_pvalue",
    "power": "tidy",
}
FILE = "people.csv --outcome y --group g --saturation s"
LINES = [
    f"fit {FILE} --offer z --takeup d --basis quadratic --vcov jackknife --level 0.9",
    f"fit {FILE} --offer letter --offer-codes '{{sent: 1, kept: 0}}' --takeup d --keep 'age > 20'",
    f"itt {FILE} --offer asked --drop-missing offer group --drop-reassigned --weights people",
    "power --groups 60 --group-size 20 30 --saturations 0 0.3 0.7 --takeup 0.5 --replications 200",
]


def plain(value):
    """As JSON. A table becomes {"rows": [...]}, with any labels of its rows in a column."""
    if isinstance(value, pd.Series):
        value = value.to_frame("value")
    if isinstance(value, pd.DataFrame):
        labelled = not pd.api.types.is_integer_dtype(value.index)
        table = value.reset_index(names="label") if labelled else value
        table = table.astype(object).where(table.notna(), None).rename(columns=str)
        return {"rows": table.to_dict("records")}
    return value.item() if isinstance(value, np.generic) else value


def signature(function):
    return {
        name: {"kind": one.kind.name, "default": repr(one.default)}
        for name, one in inspect.signature(getattr(rsiv, function)).parameters.items()
        if one.kind is not one.VAR_KEYWORD
    }


def call(name):
    function, case = name.split(": ")
    result = getattr(rsiv, function)(**USUAL[function] | CHANGES[function][case])
    if function == "simulate":
        return plain(result)
    # A covariance is long, so one case of each kind of error stands for the rest.
    skipped = () if case in ("defaults", "jackknife", "bootstrap") else ("cov_params", "conf_int")
    parts = {one: getattr(result, one) for one in SHOWN[function].split() if one not in skipped}
    seen = {one: plain(part() if callable(part) else part) for one, part in parts.items()}
    if case == "defaults":
        seen["attributes"] = {one: True for one in dir(result) if not one.startswith("_")}
    if name == "fit: defaults":
        seen["interval"] = plain(result.conf_int(alpha=0.2))
        seen["chosen"] = plain(result.effects([0.1, 0.4], delta=0.2, effect="direct_compliers"))
    return seen


def printed(line):
    output = io.StringIO()
    with (
        contextlib.chdir(HERE),
        contextlib.redirect_stdout(output),
        contextlib.suppress(SystemExit),
    ):
        assert main(shlex.split(line)) == 0
    return output.getvalue()


def flags(command):
    return dict.fromkeys(re.findall(r"^  (--[\w-]+)", printed(f"{command} --help"), re.M), True)


def table_printed(line):
    return plain(pd.read_csv(io.StringIO(printed(f"{line} --format csv"))))


def build(folder):
    """Every target, from config/. Returns the results' folder."""
    checkout = Path(rsiv.__file__).parents[1]
    shutil.copytree(HERE / "config", folder / "config")
    shutil.copytree(checkout / "config/published", folder / "config/published")
    shutil.copy(HERE / "people.csv", folder)
    line = [sys.executable, "-m", "rsiv.cli.launch", "all", "paper", "small_groups"]
    line += ["--snakefile", checkout / "Snakefile", "--cores", "1"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "results"


def build_studies(folder):
    """A user's own folder, with every table between its studies."""
    shutil.copytree(HERE / "studies", folder, dirs_exist_ok=True)
    done = subprocess.run(
        [sys.executable, "-m", "rsiv", "run", folder], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder / "results"


def file_names(results):
    names = (path.relative_to(results) for path in results.rglob("[!.]*.*"))
    return sorted(name.as_posix() for name in names if "steps" not in name.parts)


def record(commit):
    shutil.rmtree(target := RELEASED / commit, ignore_errors=True)
    earlier = [json.loads(path.read_text()) for path in RELEASED.glob("*/values.json")]
    seen = {f"signature: {name}": signature(name) for name in (*FUNCTIONS, "table")}
    seen |= {f"flags: {name}": flags(name) for name in COMMANDS}
    seen |= {name: call(name) for name in CALLS if not any(name in one for one in earlier)}
    seen |= {line: table_printed(line) for line in LINES if not any(line in one for one in earlier)}
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))
        results = build_studies(Path(folder, "own"))
        shutil.copytree(Path(folder, "results"), results, dirs_exist_ok=True)
        seen["files"] = file_names(results)
        for path in [*results.glob("*/*.parquet"), *results.glob("*/tables/*.csv")]:
            name = path.relative_to(results)
            is_new = (HERE / "studies" / f"{name.parts[0]}.yaml").exists()
            if is_new and not list(RELEASED.glob(f"*/{name}")):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, target / name)
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in seen.items())
    (target / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
