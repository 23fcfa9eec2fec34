"""Edits of a study file, drawn from the options that Study declares."""

import contextlib
import json
import tempfile
from pathlib import Path

import numpy as np
import yaml
from helpers import ROLES, experiment

from rsiv import RsivError
from rsiv.settings.mentions import mentions
from rsiv.settings.study import PARTS, Contents, FrontMatter, file_schema
from rsiv.settings.variants import cleanings
from rsiv.storage.files import sha256_of
from rsiv.study.cleaning import clean
from rsiv.study.loading import read_study_file

OPTIONS = file_schema()["properties"]
DEFAULTS = {
    key: getattr(part, key, None)
    for part in [*PARTS.values(), Contents, FrontMatter]
    for key in part.schema()["properties"]
}
BASE = {"data": "data.csv", **ROLES, "outcome": ["y"]}
BASE |= {"derived": {"high": "y > 0", "constant": "1"}}
COLUMNS = {
    "outcomes": ["y", "high", "constant"],
    "baseline": ["x", "age", "word", "weight", "row"],
    "of groups": ["district", "arm"],
    "other roles": ["g2", "s2", "z2", "d2"],
}
FORMULAS = ["g > 4", "g < 0", "x == 1 | z == 1"]
# Every option of text is offered all of these, and the study refuses those of another kind.
TEXTS = [*(name for names in COLUMNS.values() for name in names), *FORMULAS]
# For options whose schema says too little.
EXAMPLES = {
    "data": ["data.csv", "data.xlsx"],
    "outcome": [["y"], ["y", "high"], ["high", "y"], ["y", "high", "constant"]],
    "derived": [{"high": f"y > {cut}", "constant": "1"} for cut in (0, 0.5, 1)],
    "encoding": ["cp1250"],
    "sheet": ["Sheet1"],
    "sha256": ["0" * 64],
    "draw": ["draw.json"],
    "published": ["published.txt"],
    "control_arm": ["Control"],
    "saturation_codes": [{share: share for share in (0, 0.25, 0.5, 0.75, 1)}],
    "saturation_probs": [{0: 0.2, 0.25: 0.3, 0.5: 0.2, 0.75: 0.1, 1: 0.2}],
    "offer_codes": [{0: 0, 1: 1}],
    "takeup_codes": [{0: 0, 1: 1}],
    "missing_values": [[-99], {"age": [20]}],
    "value_labels": [{"x": {1: "Women", 0: "Men"}}],
    "group_totals": [{"size": "size", "offered": "offered", "treated": "treated"}],
    "randomization_draws": [19, 39],
    "tables": [{"own": {"caption": caption, "statistics": ["people"]}} for caption in "AB"],
    "tests": [
        {"Own": "direct[0.25] = direct[0.5]"},
        {"Own": ["direct[0.5] = 1", "direct_average"]},
    ],
    "accept": [["small_groups"], ["few_groups", "small_groups"]],
    "power": [
        {"groups": groups, "group_size": 10, "saturations": [0, 0.5], "estimator": "itt"}
        for groups in (20, 40)
    ],
}
VARIANTS = {"specifications": "Other", "per_outcome": "y"}  # with the name of an entry
MOST_TRIES = 40
PUBLISHED = "{source: A paper., sections: []}"


def with_columns(people):
    """All that the options' values name."""
    by_group = people.groupby("g")
    return people.assign(
        row=people.index,
        x=people.index % 2,
        age=20 + people.index % 37,
        word=np.where(people.index % 3, "a", "b"),
        weight=1 + people.index % 4,
        negative=-1,
        district=people.g // 2,
        arm=np.where(people.s > 0, "Cash", "Control"),
        g2=100 - people.g,
        s2=people.s.replace(0.25, 0.3),
        z2=people.z,
        d2=people.d * (people.index % 5 > 0),
        size=by_group["z"].transform("size"),
        offered=by_group["z"].transform("sum"),
        treated=by_group["d"].transform("sum"),
    )


def write_data(folder, version):
    people = with_columns(experiment(version, groups=40))
    people.to_csv(folder / "data.csv", index=False)
    people.to_excel(folder / "data.xlsx", index=False)
    (folder / "published.txt").write_text(PUBLISHED)  # not a study file
    write_as_draw(folder, people)


def write_as_draw(folder, people):
    drawn = people.rename(columns={"s": "saturation", "z": "offer"})
    assignment = folder / "assignment.csv"
    drawn[["g", "row", "saturation", "offer"]].sort_values("row").to_csv(assignment, index=False)
    record = {"group": "g", "person": "row", "saturations": sorted(set(people.s)), "seed": 0}
    record["assignment_sha256"] = sha256_of(assignment)
    (folder / "draw.json").write_text(json.dumps(record))


def values_of(key):
    if key in VARIANTS:
        changes = [(other, values_of(other)) for other in OPTIONS if other not in VARIANTS]
        changes.append(("also_keep", FORMULAS))
        # Few of each, or options of text would crowd out the others.
        entries = [{other: value} for other, values in changes for value in values[-3:]]
        return [{VARIANTS[key]: entry} for entry in entries]
    return EXAMPLES.get(key) or _values_in(OPTIONS[key])


def _values_in(schema):
    if "enum" in schema:
        return schema["enum"]
    if "const" in schema:
        return [schema["const"]]
    kind = np.atleast_1d(schema.get("type"))[-1]
    if kind == "boolean":
        return [False, True]
    if kind == "integer":
        return [schema.get("minimum", 0) + step for step in (1, 3)]
    if kind == "number":
        return [0.2, 0.6, 0.9]
    if kind == "string":
        return TEXTS
    if kind == "array":
        items = _values_in(schema["items"])
        return [*([item] for item in items), items[:2]]
    if kind == "object" and isinstance(schema.get("additionalProperties"), dict):
        return [{"y": value} for value in _values_in(schema["additionalProperties"])]
    return []


class Editor:
    """Takes the options in turn, in a random order, so that a long history edits every one."""

    def __init__(self, folder, rng):
        self.folder, self.rng, self.waiting = folder, rng, []

    def edited(self, study):
        # Or the study would soon have every option at once.
        added = sorted(study.keys() - BASE.keys())
        if self.rng.random() < len(added) / (len(added) + 12):
            removed = self.rng.choice(added)
            shorter = {key: value for key, value in study.items() if key != removed}
            return shorter if self.accepts(shorter) else study
        if not self.waiting:
            # Those that add or remove jobs come up more often.
            self.waiting = [*OPTIONS, *3 * ["outcome", "by", "analyses", *VARIANTS]]
            self.rng.shuffle(self.waiting)
        return self.with_new_value(study, self.waiting.pop()) or study

    def with_new_value(self, study, key):
        """None, if no other value is accepted."""
        present = study.get(key, DEFAULTS.get(key))
        values = [value for value in values_of(key) if value != present]
        for value in self.rng.sample(values, min(len(values), MOST_TRIES)):
            if self.accepts(study | {key: value}):
                return study | {key: value}
        return None

    def accepts(self, options):
        """Whether it loads and its data can be cleaned, which takes no run of the workflow."""
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(self.folder):
            path = Path(scratch, "study.yaml")
            path.write_text(yaml.safe_dump(options))
            try:
                study = read_study_file(path).study
                clean(study.sample.data, cleanings(study), mentions(study), f"{scratch}/cleaned")
            except RsivError:
                return False
        return True
