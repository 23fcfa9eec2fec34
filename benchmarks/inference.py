"""Every test and interval, in every design of experiments.py: `python -m benchmarks.inference`.

A cell holds if a 5% test rejects a true hypothesis, or a 95% interval misses the truth, in at most
7.5% of the experiments. Otherwise it needs a warning in nine out of ten.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.experiments import DESIGNS, Design
from rsiv.errors import LeftOut, attempt, required
from rsiv.findings.effects import with_intervals
from rsiv.findings.scale_up import curves_at
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import clean_people
from rsiv.sample.selection import filter_groups
from rsiv.sample.sums import Sums
from rsiv.settings.method import NO_EXTRAS, Extras, IttRegression, Method
from rsiv.settings.study import Study
from rsiv.study.analysis import fit_treatment
from rsiv.study.checks import check_attrition, check_balance
from rsiv.study.families import correct_p_values
from rsiv.study.itt.bounds import bound_effects, far_from_estimates
from rsiv.study.itt.fit import IttFit
from rsiv.study.itt.redraws import redraw
from rsiv.study.itt.result import IttEffects, bounds_table
from rsiv.study.regressions import sum_outcome
from rsiv.study.subgroups import fit_subgroups
from rsiv.wording.messages import Message, warnings_in

LEVEL = 0.95
MOST_WRONG = 0.075
FEWEST_WARNED = 0.9
STUDY = {
    **{role: role for role in ("saturation", "offer", "takeup")},
    "group": "g",
    "person": "id",
    "outcome": ["direct", "second", "third", "spillover", "linear", "partial"],
    "balance": ["age", "rain"],
    "by": ["half", "north"],
    "randomization_draws": 59,
    "bootstrap_draws": 99,
}
FITS = {
    "RS-IV": {},
    "RS-IV, jackknife": {"vcov": "jackknife"},
    "RS-IV, bootstrap": {"vcov": "bootstrap"},
    "small-group": {"estimator": "small_group"},
    "complier-weighted": {"estimator": "complier_weighted"},
}
# They give no reason to doubt a level.
ASIDES = {"incomplete_groups", "terms_left_out", "constant_outcome", "weak_direct_effect"}


class Trial(NamedTuple):
    """One test or interval, in one experiment."""

    method: str
    subject: str
    is_wrong: bool
    warnings: frozenset[str]  # their codes


class Experiment:
    """Analysed by the steps of a study."""

    def __init__(self, design: Design, seed: int) -> None:
        self.design = design
        options = {"data": "in memory", **STUDY, "design": design.offers, **design.options}
        stated = {key: value for key, value in options.items() if value is not None}
        study = Study.checked(stated | {"seed": seed})
        self.study = study = replace(study, sample=replace(study.sample, data=design.draw(seed)))
        self.people = clean_people(study.sample, list(dict.fromkeys(study.variables)))
        self.itt = cache(self._itt)
        self.main_effects = cache(self._main_effects)

    def _itt(self, outcome: str) -> IttEffects:
        """With its tests, its curve and any bounds. Only `direct` needs the complier effects."""
        regressions = self.study.regressions(outcome)
        options = regressions.options
        if outcome != "direct":
            options = replace(options, takeup=None)
        regressions = replace(regressions, options=options, zero_saturation=None)
        extras = Extras(permutations=True, curve=True, bounds=True, seed=self.study.method.seed)
        return required(sum_outcome(self.people, regressions, extras).itt)

    def _main_effects(self, outcome: str) -> IttEffects:
        options = self._options(outcome)
        sample = filter_groups(self.people.groups, options, options.weighting == "rows")
        rows = Outcome(self.people, options)
        return IttFit(rows, sample, options, main_only=True).effects(NO_EXTRAS)

    def _options(self, outcome: str) -> IttRegression:
        options = self.study.regressions(outcome).itt_options
        assert options is not None
        return options

    def _sums(self, outcome: str) -> Sums:
        regressions = replace(self.study.regressions(outcome), itt=None)
        return required(sum_outcome(self.people, regressions, NO_EXTRAS).sums)

    def effects(self) -> Iterator[Trial]:
        outcomes = ("direct", "spillover")
        redrawn = redraw(self.people, list(map(self._options, outcomes)), self.study.redraws).table
        tables = {name: self.itt(name).effects.tidy(LEVEL) for name in outcomes}
        for (outcome, effect), truth in self.design.effects.items():
            messages = self.itt(outcome).messages
            table = tables[outcome]
            subject = f"{effect} of {outcome}"
            yield from _intervals(
                "intent to treat", subject, table[table.effect == effect][-1:], truth, messages
            )
            if truth == 0:
                rows = redrawn[(redrawn.outcome == outcome) & (redrawn.effect == effect)]
                yield from _tests("redraws", subject, rows.randomization_pvalue[-1:], messages)

    def joint_tests(self) -> Iterator[Trial]:
        true_of = {"no direct effect": "spillover", "lines fit": "linear"}
        for outcome in ("direct", "spillover", "linear"):
            itt = self.itt(outcome)
            last = {test.hypothesis.partition(", arm")[0]: test for test in itt.tests}
            for name, test in last.items():
                if true_of.get(name, "direct") == outcome:
                    yield from _tests("joint F test", name, [test.p_value], itt.messages)
                    yield from _tests("sign flips", name, [test.permutation_pvalue], itt.messages)

    def curve(self) -> Iterator[Trial]:
        itt = self.itt("linear")
        if len(itt.slopes.table):
            table = with_intervals(curves_at(itt.slopes, [1]), LEVEL)[:1]
            yield from _intervals(
                "scale-up", "O(1)", table, self.design.full_scale_up, itt.messages
            )

    def bounds(self) -> Iterator[Trial]:
        itt = self.main_effects("partial")
        bounds = bound_effects(self.people, self._options("partial"), self.study.method.seed)
        messages = itt.messages + far_from_estimates(bounds, itt.effects.table)
        for effect, rows in bounds_table(bounds, LEVEL).groupby("effect"):
            truth = self.design.effects["direct", effect]
            yield from _intervals("bounds", effect, rows[-1:], truth, messages)

    def treatment(self) -> Iterator[Trial]:
        sums = self._sums("linear")
        for name, changes in FITS.items() if self.study.wants_treatment else ():
            method = Method.of(self.study.method, **changes)
            fit = attempt(fit_treatment, self.people, sums, self.study.sample, method, False)
            if not isinstance(fit, LeftOut):
                for row in fit.coefficients.tidy(LEVEL).itertuples():
                    misses = not row.ci_low <= self.design.terms[row.term] <= row.ci_high
                    yield Trial(name, row.term, misses, _codes(fit.messages))

    def balance(self) -> Iterator[Trial]:
        study = self.study
        sample = filter_groups(self.people.groups, study.sample)
        tables = check_balance(self.people, sample, study.balance_options, study.baseline, True)
        for name, findings, column in [
            ("balance", tables.findings, "p_value"),
            ("balance by arm", tables.findings_by_arm, "joint_pvalue"),
        ]:
            for variable, pvalues in findings.table.groupby("variable")[column]:
                yield from _tests(name, variable, pvalues[:1], findings.messages)
            yield from _tests(name, "all rows", [findings.facts[0].joint_pvalue], findings.messages)
        if self.design.response[1] == self.design.response[2]:
            sums = [self._sums("partial")]
            attrition = check_attrition(
                [self.people.groups], sums, [study.sample], [False], study.method.seed
            ).findings
            yield from _tests("attrition", "", attrition.table.p_value[:1], attrition.messages)

    def subgroups(self) -> Iterator[Trial]:
        study = self.study
        method = Method.of(study.method) if study.wants_treatment else None
        for column in study.by:
            regressions = study.regressions("linear", column)
            findings = fit_subgroups(self.people, regressions, method, study.tabulation, column)
            messages = [*findings.messages, *self.main_effects("linear").messages]
            for effect, pvalues in findings.table.groupby("effect")["equality_pvalue"]:
                yield from _tests(f"equal by {column}", effect, pvalues[:1], messages)

    def families(self) -> Iterator[Trial]:
        """Three outcomes have no such effect, and one has."""
        names = ["direct", "second", "third", "spillover"]
        results: Any = list(map(self.main_effects, names))
        table = correct_p_values(dict.fromkeys(names, "All"), self.study.method.seed, results)
        effect = "unoffered_pooled" if 0 in self.design.saturations else "unoffered_vs_control"
        if self.design.effects["direct", effect] == 0:
            rows = table[table.effect == effect]
            rows = rows[rows.arm == rows.arm.iloc[-1]] if "arm" in rows else rows
            is_true = rows.outcome != "spillover"
            messages = results[0].messages
            yield from _tests("Romano-Wolf", "", [rows.romano_wolf[is_true].min()], messages)
            is_found = rows.q_value <= 1 - LEVEL
            false_share = (is_found & is_true).sum() / max(is_found.sum(), 1)
            yield Trial("q-values", "false discovery rate", false_share, _codes(messages))


PARTS = (
    "effects",
    "joint_tests",
    "curve",
    "bounds",
    "treatment",
    "balance",
    "subgroups",
    "families",
)


def _codes(messages: Iterable[Message]) -> frozenset[str]:
    return frozenset(message.code for message in warnings_in(messages)) - ASIDES


def _tests(
    method: str, subject: str, pvalues: Iterable[Any], messages: Iterable[Message]
) -> Iterator[Trial]:
    for pvalue in filter(pd.notna, pvalues):
        yield Trial(method, subject, pvalue <= 1 - LEVEL + 1e-12, _codes(messages))


def _intervals(
    method: str, subject: str, rows: pd.DataFrame, truth: float, messages: Iterable[Message]
) -> Iterator[Trial]:
    for low, high in zip(rows["ci_low"], rows["ci_high"], strict=True):
        if np.isfinite(low):
            yield Trial(method, subject, not low <= truth <= high, _codes(messages))


def trials(design: Design, parts: Sequence[str], seed: int) -> list[Trial]:
    experiment = Experiment(design, seed)
    return [trial for part in parts for trial in getattr(experiment, part)()]


def cells(all_trials: Iterable[Trial]) -> pd.DataFrame:
    """Of one design: how often each test or interval is wrong, and its commonest warning."""
    rows = []
    for (method, subject), own in pd.DataFrame(all_trials).groupby(["method", "subject"]):
        warned = own["warnings"].map(list).explode().value_counts() / len(own)
        rows.append(
            {
                "method": method,
                "subject": subject,
                "experiments": len(own),
                "wrong": own["is_wrong"].astype(float).mean(),
                "warning": warned.idxmax() if len(warned) else "",
                "warned": warned.max() if len(warned) else 0,
            }
        )
    return pd.DataFrame(rows)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.inference", description=__doc__)
    parser.add_argument("--experiments", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--out", type=Path, help="A CSV file for every cell.")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.experiments)
    tables = []
    with ProcessPoolExecutor() as pool:
        for name in given.designs:
            results = pool.map(partial(trials, DESIGNS[name], given.parts), seeds, chunksize=10)
            table = cells(trial for own in results for trial in own)
            tables.append(table.assign(design=name))
            print(f"{name}: {len(table)} cells, at worst {table['wrong'].max():.3f}", flush=True)
            for cell in table[table["wrong"] > MOST_WRONG].itertuples():
                warning = f"{cell.warning} in {cell.warned:.2f}" if cell.warning else "no warning"
                print(f"  {cell.method}, {cell.subject}: {cell.wrong:.3f}, {warning}", flush=True)
            if given.out:
                pd.concat(tables).to_csv(given.out, index=False)
    grid = pd.concat(tables)
    return int(any((grid["wrong"] > MOST_WRONG) & (grid["warned"] < FEWEST_WARNED)))


if __name__ == "__main__":
    sys.exit(main())
