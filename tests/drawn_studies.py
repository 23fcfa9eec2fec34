"""Whole studies, with their data, drawn from the options that Study declares."""

import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import yaml
from helpers import ROLES
from study_edits import (
    DEFAULTS,
    OPTIONS,
    PUBLISHED,
    VARIANTS,
    values_of,
    with_columns,
    write_as_draw,
)

import rsiv
from rsiv.settings.method import FitOptions, IttOptions
from rsiv.settings.study import SAME_FOR_OUTCOMES, SAME_IN_SPECIFICATIONS

OF_FUNCTION = {
    rsiv.fit: FitOptions.schema()["properties"].keys(),
    rsiv.itt: IttOptions.schema()["properties"].keys(),
}
OF_VARIANTS = sorted({*OF_FUNCTION[rsiv.fit], *OF_FUNCTION[rsiv.itt], "also_keep"})
IN_SPECIFICATIONS = [key for key in OF_VARIANTS if key not in SAME_IN_SPECIFICATIONS]
# Each option at each place where it may stand. The study's own place is blank.
SLOTS = [
    *(("", key) for key in OPTIONS if key not in VARIANTS),
    *(("specifications", key) for key in IN_SPECIFICATIONS),
    *(("per_outcome", key) for key in IN_SPECIFICATIONS if key not in SAME_FOR_OUTCOMES),
]
DENSITIES = (0.1, 0.35, 0.55)  # the share of the slots that a study fills
SEARCHED = range(72)  # seeds
BASE = {"data": "data.csv", **ROLES, "outcome": ["y", "log_pay"]}
BASE |= {"derived": {"log_pay": "ln(pay)", "high": "y > 1.5"}}
# Both sides of each threshold that changes a method.
DESIGNS = {
    "groups": [24, 60, 60, 154],
    "sizes": [(3, 9), (10, 30), (10, 30), (55, 56)],
    "groups_in_block": [2, 4, 5, 10, 11, 14, 30],
    "saturations": [*3 * [(0, 0.25, 0.5, 0.75)], (0, 0.25, 0.75, 1), (0.25, 0.5, 0.75)],
    "arms": [["Cash"], ["Cash"], ["Cash"], ["Cash", "Loan"]],
    "ineligible": [0, 0, 0.2],
    "always_takers": [*7 * [0], 0.1],
    "lost": [(0, 0), (0.1, 0.1), (0.3, 0.05)],  # of the untreated, and of the treated
}
# What a user would write. Any other option takes its values from its declaration.
ORDINARY = {
    "data": ["data.parquet"],
    "outcome": [["y", "log_pay", "pay"], ["log_pay", "y"], ["y"], ["y", "high"]],
    "group": ["g2", "village"],
    "saturation": ["s_again"],
    "offer": ["z2"],
    "takeup": ["d2"],
    "keep": ["g != 3", "age > 22", "row > 30"],
    "also_keep": ["age < 55", "g != 5"],
    "derived": [{"pay": "min(pay, quantile(pay, 0.9))"}, {"log_pay": "asinh(pay)"}],
    "missing_values": [[-99], {"age": [20]}, {"pay": [10]}],
    "decimal": ["."],
    "person": ["row", ["g", "row"]],
    "eligible": ["poor == 1"],
    "strata": ["block", "block", "region", ["region", "block"]],
    "cluster": ["district", "district", "block", "g", "school"],
    "arm": ["arm"],
    "control_arm": ["Control", "Control", "Cash"],
    "sampling_weight": ["weight", "survey_weight"],
    "adjust": [["age"], ["age", "word", "rain"], ["base_{outcome}", "x"]],
    "fixed_effects": [["word"], ["block"], ["x", "region"]],
    "subgroup": ["age > 25", "region < 2"],
    "basis": ["quadratic"],
    "analyses": [["itt"], ["itt"], ["rsiv"]],
    "covariates": [["age"], ["age", "word"]],
    "controls": [["x"], ["rain"]],
    "count": [["x"]],
    "balance": [["age", "x"], ["word", "rain", "base_y"], ["rare", "base_log_pay", "of_treated"]],
    "by": [["x"], ["word"], ["region"], ["x", "region"], ["rare"]],
    "families": [{"First": ["y"]}, {"All": ["*"]}],
    "labels": [{"y": "Income"}, {"y": "Income", "log_pay": "Income"}],
    "digits": [6, 7],  # more than a table would choose itself
    "level": [0.9],
    "dbar": [[0.1, 0.3]],
    "delta": [0.2],
    "title": ["A title"],
    "description": ["A paragraph."],
    "tables": [
        {"own": {"columns": "outcomes"}},
        {"own": {"columns": "specifications", "statistics": ["people", "interval"]}},
        {"own": {"columns": ["outcomes", "specifications"], "statistics": ["people", "p_value"]}},
        {"own": {"fragment": True, "labels": {"offered_pooled": "Treated", "people": "N"}}},
    ],
    "tests": [{"Own": "2 * direct[0.75] = direct[0.25] + 1"}],
}
TWO_SIDED = "complier_weighted"
RESTORED = {"adjust", "fixed_effects", "strata", "cluster", "keep", "sampling_weight", "weights"}
NEEDS = {"control_arm": {"arm": "arm"}}


def values_for(key):
    values = ORDINARY.get(key) or values_of(key)
    return [value for value in values if value != DEFAULTS.get(key)]


def people_of(design, rng):
    """Effects are large, and differ between groups."""
    groups, saturations = design["groups"], design["saturations"]
    g = np.repeat(np.arange(groups), rng.integers(*design["sizes"], groups))
    n = len(g)
    in_turn = np.resize(saturations, groups)
    s = in_turn[np.lexsort([rng.random(groups), np.arange(groups) // len(saturations)])][g]
    poor = (rng.random(n) >= design["ineligible"]) | (s == 1)
    z = poor & (rng.random(n) < s)
    d = z & (rng.random(n) < rng.uniform(0.4, 0.9, groups)[g])
    d |= poor & (rng.random(n) < design["always_takers"])
    base = rng.normal(size=n)
    y = d - s + base + rng.normal(0, 0.3, groups)[g] + rng.normal(size=n)
    is_lost = rng.random(n) < np.take(design["lost"], 1 * d)
    people = pd.DataFrame({"g": g, "s": s, "z": 1 * z, "d": 1 * d, "poor": 1 * poor})
    by_group = people.assign(treated=z & d).groupby("g")
    return with_columns(people).assign(
        y=np.where(is_lost, np.nan, y.round(6)),
        pay=np.exp(2 + d / 3 + rng.normal(size=n)).round() + 1,
        base_y=base.round(6),
        base_pay=rng.integers(1, 30, n),
        base_log_pay=np.where(rng.random(n) < 0.03, np.nan, rng.normal(size=n).round(6)),
        base_high=1 * (base > 1),
        of_treated=np.where(s > 0, rng.integers(5, size=n), np.nan),
        rare=rng.choice([0, 1, 2, np.nan], n, p=[0.5, 0.44, 0.02, 0.04]),
        village=[f"Village {number % 7}-{number}" for number in g],
        school=np.where(rng.random(n) < 0.9, g // 2, g // 2 + 1),  # it splits groups
        s_again=s,
        size=3 * by_group["z"].transform("size"),  # of a village, of which the file has a third
        offered=3 * by_group["z"].transform("sum"),
        treated=2 * by_group["treated"].transform("sum"),
        block=g // design["groups_in_block"],
        region=g * 3 // groups,
        rain=rng.normal(size=groups).round(6)[g],
        arm=np.where(s > 0, rng.choice(design["arms"], groups)[g], "Control"),
        survey_weight=np.where(is_lost & (rng.random(n) < 0.5), 0, rng.integers(1, 4, n)),
    )


def merged(options, changes):
    """A variant written out, as the reference describes it. Formulas are the test's own."""
    changes = dict(changes)
    also_keep = changes.pop("also_keep", None)
    for key in ("derived", "missing_values", "value_labels"):
        if isinstance(changes.get(key), dict) and isinstance(options.get(key), dict):
            changes[key] = options[key] | changes[key]
    options = {key: value for key, value in (options | changes).items() if value is not None}
    formulas = sorted(options["derived"].items(), key=lambda pair: pair[0] != "pay")
    options["derived"] = dict(formulas)
    if also_keep:
        options["keep"] = f"({options.get('keep', 'g >= 0')}) & ({also_keep})"
    return options


@dataclass
class Drawn:
    seed: int
    slots: list[tuple[str, str]]
    design: dict
    study: dict

    @classmethod
    def of(cls, seed):
        rng = random.Random(seed)
        density = DENSITIES[seed % len(DENSITIES)]
        slots = [slot for slot in SLOTS if rng.random() < density]
        design = {name: rng.choice(values) for name, values in DESIGNS.items()}
        entries = {place: {} for place in ["", *VARIANTS]}
        for place, key in slots:
            entries[place] |= {key: rng.choice(values_for(key))} | NEEDS.get(key, {})
            if place and key in RESTORED and rng.random() < 0.2:
                entries[place][key] = None
        _make_ordinary(entries, design)
        study = merged(BASE, entries[""])
        if entries["specifications"]:
            study["specifications"] = {"Other": entries["specifications"], "Bare": {"adjust": None}}
        if entries["per_outcome"]:
            outcomes = rng.sample(study["outcome"], rng.choice([1, 1, 1, len(study["outcome"])]))
            study["per_outcome"] = {outcome: dict(entries["per_outcome"]) for outcome in outcomes}
        return cls(seed, slots, design, study)

    @cached_property
    def people(self):
        return people_of(self.design, np.random.default_rng(self.seed))

    @property
    def functions(self):
        analyses = self.study.get("analyses", ["rsiv", "itt"])
        return [{"rsiv": rsiv.fit, "itt": rsiv.itt}[name] for name in analyses]

    @property
    def places(self):
        """Each specification and outcome. The study's own specification is blank."""
        names = ["", *self.study.get("specifications", {})]
        return [(name, outcome) for name in names for outcome in self.study["outcome"]]

    def written_out(self, specification, outcome):
        options = merged(self.study, self.study.get("per_outcome", {}).get(outcome, {}))
        if specification:
            options = merged(options, self.study["specifications"][specification])
            options.pop("randomization_draws", None)
        return options | {"outcome": outcome}

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        data = folder / self.study["data"]
        if data.suffix == ".dta":
            self.people.to_stata(data, write_index=False)
        else:
            getattr(self.people, f"to_{data.suffix[1:]}")(data, index=False)
        (folder / "published.txt").write_text(PUBLISHED)
        write_as_draw(folder, self.people)
        self.write_study(folder)

    def write_study(self, folder):
        (folder / "study.yaml").write_text(yaml.safe_dump(self.study, sort_keys=False))

    def __str__(self):
        return f"seed {self.seed}, {self.design}\n{yaml.safe_dump(self.study, sort_keys=False)}"


def _make_ordinary(entries, design):
    """Mends what any user would, so that few studies are refused."""
    own = entries[""]
    keys = {key for entry in entries.values() for key in entry}
    if "group_totals" in keys:
        design["always_takers"] = 0
    if keys & {"basis", "control_arm"}:
        design["saturations"] = (0, 0.25, 0.5, 0.75)
    if design["always_takers"]:
        own |= {"unoffered_takers": "untreated"} if "basis" in keys else {"estimator": TWO_SIDED}
    has_arms = len(design["arms"]) > 1 and "arm" in keys
    if has_arms or ("randomization_draws" in own and own.get("analyses") == ["rsiv"]):
        own["analyses"] = ["itt"]
    if "tests" in own and "arm" in own:
        own["tests"] = {"Own": own["tests"]["Own"].replace("[", "[Cash, ")}
    if "by" in own and "tables" in own:
        own["tables"] = own["tables"] | {"by": {"by": own["by"][0], "columns": "subgroups"}}
    for entry in entries.values():
        if entry.get("cluster") == "school" and own.get("analyses") != ["itt"]:
            entry["cluster"] = "district"
        if entry.get("cluster") == "school":
            entry["weights"] = "rows"
        if "basis" in keys and "estimator" in entry:
            entry["estimator"] = "naive"
        if "saturation_probs" in entry:
            entry["saturation_probs"] = {s: 1 + s for s in design["saturations"]}
