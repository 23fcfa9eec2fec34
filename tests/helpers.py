"""Experiments and references that several test files use."""

import itertools
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from forking import can_fork, forked

import rsiv

ROOT = Path(__file__).parents[1]
COLUMNS = {"group": "g", "saturation": "s", "offer": "z", "takeup": "d"}
ROLES = {"outcome": "y", **COLUMNS}
FLAGS = [f"--{role}={name}" for role, name in ROLES.items()]
TERMS = ["alpha", "gamma", "alpha_n", "gamma_n", "alpha_c", "gamma_c", "beta_c", "delta_c"]


def experiment(
    seed=0,
    groups=60,
    sizes=(2, 30),
    saturations=(0, 0.25, 0.5, 0.75, 1),
    design="bernoulli",
    takeup=(0.05, 0.9),
):
    """Uneven groups, drawn without any code of rsiv."""
    rng, parts = np.random.default_rng(seed), []
    for g in range(groups):
        n, s, c = rng.integers(*sizes), saturations[g % len(saturations)], rng.uniform(*takeup)
        z = rng.random(n) < s if design == "bernoulli" else rng.permutation(n) < offers(n, s)
        d = z & (rng.random(n) < c)
        dbar = (d.sum() - d) / (n - 1)
        y = c + 0.3 * d - dbar + c * d * dbar + rng.normal(0, 0.2) + rng.normal(size=n)
        parts.append(np.column_stack([np.full(n, g), np.full(n, s), z, d, y]))
    people = pd.DataFrame(np.vstack(parts), columns=list("gszdy"))
    return people.astype({"g": int, "z": int, "d": int})


def fit(data, **options):
    return rsiv.fit(data, **(ROLES | options))


def assert_same_fit(one, other, tolerance=1e-10):
    pd.testing.assert_frame_equal(one.tidy(), other.tidy(), rtol=tolerance, atol=tolerance)


def offers(n, s):
    return int(int(n) * Fraction(str(s)))


def assignments(n, s, design):
    """Every pattern of offers in a group, with its probability."""
    patterns = np.array(list(itertools.product([0, 1], repeat=n)))
    count = patterns.sum(axis=1)
    chance = s**count * (1 - s) ** (n - count) if design == "bernoulli" else count == offers(n, s)
    return patterns, chance / chance.sum()


def enumerated_q(z, compliers, n, saturations, chances, design, f):
    """Q_z for person 0, whose first `compliers` neighbours comply."""
    total = 0
    for s, p in zip(saturations, chances, strict=True):
        patterns, chance = assignments(n, s, design)
        values = f(patterns[:, 1 : compliers + 1].sum(axis=1) / (n - 1))
        total = total + (values * p * chance * (patterns[:, 0] == z)) @ values.T
    return total


def brute_force_q(z, shares, sizes, saturations, design, degree):
    levels, counts = np.unique(saturations, return_counts=True)

    def at(k, n):
        f = lambda x: np.vander(x, degree + 1, increasing=True).T  # noqa: E731
        return enumerated_q(z, int(k), int(n), levels, counts / counts.sum(), design, f)

    def between(k, n):
        return (1 - k % 1) * at(np.floor(k), n) + k % 1 * at(np.ceil(k), n)

    return np.array(
        [between(round(c * (n - 1), 12), n) for c, n in zip(shares, sizes, strict=True)]
    )


def resource(name):
    if not (path := ROOT / "resources" / name).exists():
        pytest.skip(f"resources/{name} is absent; it is not ours to distribute")
    return path


def thorough(*values):
    """A case of a parametrised test that runs only with --thorough."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def command(*arguments, cwd=None, new_process=False):
    arguments = list(map(str, arguments))
    if can_fork(arguments) and not new_process:
        return forked(arguments, cwd)
    line = [sys.executable, "-m", "rsiv", *arguments]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, timeout=600)


HOUSEHOLDS = ROOT / "tests/sample/files/households.csv"
AS_STATA = {"weights": "rows", "correction": "stata"}
OFFER_ROLES = {role: name for role, name in ROLES.items() if role != "takeup"}


def itt(data, **options):
    return rsiv.itt(data, **(OFFER_ROLES | options))


def clustered(model, clusters):
    """A statsmodels fit with Stata's errors."""
    return model.fit(cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)


def run_study(folder, study, *targets, name="study"):
    """The run's output. It must succeed."""
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    done = command("run", folder, *targets)
    assert done.returncode == 0, done.stderr
    return done.stderr
