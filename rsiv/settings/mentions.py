"""Where a study file names a column or holds a formula, so that a refusal can give the place."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rsiv.errors import RsivError
from rsiv.reading.formula import is_at, names_in
from rsiv.settings.data import listed
from rsiv.settings.study import Study

Entry = Mapping[str, Any]  # the options that are written at one place in a study file


@dataclass(frozen=True)
class Mention:
    place: str  # the key, as in "specifications: Adjusted: keep"
    formula: str  # a column's name is written column("name")
    derived: Mapping[str, str]  # the formulas that it can see

    @property
    def names(self) -> list[str]:
        """Empty, if the formula cannot be read."""
        with suppress(RsivError):
            return names_in(self.formula)
        return []

    @property
    def raw_names(self) -> list[str]:
        """Those that must be in the file."""
        return [name for name in self.names if name not in self.derived]


def mentions(study: Study) -> list[Mention]:
    """Those of the study, and then what each specification and each outcome adds to them."""
    base = {"keep": study.sample.keep}
    variants: dict[str, tuple[Study, list[Entry]]] = {"": (study, [base])}
    for name, variant in study.variants.items():
        variants[f"specifications: {name}: "] = variant, [base, study.changes_in(name)]
    for outcome, own in study.outcome_variants.items():
        place = f"per_outcome: {outcome}: "
        entries = [base, study.changes_for(outcome)]
        variants[place] = own, entries
        for name, variant in own.variants.items():
            variants[f"{place}under {name}: "] = variant, [*entries, study.changes_in(name)]
    places = []
    seen = set()
    for prefix, (variant, entries) in variants.items():
        for mention in _mentions(variant, entries):
            key = (mention.place, mention.formula, tuple(mention.raw_names))
            if key not in seen:
                seen.add(key)
                places.append(replace(mention, place=prefix + mention.place))
    return places


def _parts_of_keep(entries: Sequence[Entry]) -> list[tuple[str, str | None]]:
    """Each with its key, as it was typed. Each entry applies on top of those before it."""
    parts = []
    for entry in entries:
        if "keep" in entry:
            parts = [("keep", entry["keep"])]
        parts.append(("also_keep", entry.get("also_keep")))
    return parts


def _mentions(study: Study, entries: Sequence[Entry]) -> Iterator[Mention]:
    sample = study.sample
    derived = dict(sample.derived or {})
    columns = {role: [name] for role, name in (sample.roles | sample.group_labels).items()} | {
        "outcome": study.plain_outcomes,
        "person": listed(sample.person),
        "group_totals": list((sample.group_totals or {}).values()),
        "sampling_weight": [sample.sampling_weight] if sample.sampling_weight else [],
        "adjust": [
            name for outcome in study.plain_outcomes for name in sample.covariates_of(outcome)
        ],
        "fixed_effects": listed(sample.fixed_effects),
        "covariates": study.covariates,
        "controls": study.controls,
        "count": study.count,
        "balance": study.baseline if study.balance is not None else _default_balance(study),
        "by": study.by,
        "value_labels": list(sample.labels_by_column),
    }
    places = [
        Mention(key, name if is_at(name) and name not in derived else f"column({name!r})", derived)
        for key, names in columns.items()
        for name in dict.fromkeys(names)
    ]
    places += [
        Mention("missing_values", f"column({name!r})", {}) for name in sample.codes_by_column
    ]
    formulas = [
        *_parts_of_keep(entries),
        ("eligible", sample.eligible),
        ("subgroup", sample.subgroup),
    ]
    places += [Mention(key, formula, derived) for key, formula in formulas if formula]
    yield from places
    # A derived column that nothing uses may name columns that the file lacks.
    needed = {name for mention in places for name in mention.names if name in mention.derived}
    while derived:
        *above, (name, formula) = derived.items()
        derived = dict(above)
        mention = Mention(f"derived: {name}", formula, derived)
        if name in needed or not mention.names:
            needed.update(mention.names)
            yield mention


def _default_balance(study: Study) -> list[str]:
    """Those that no plain outcome brings. The others have their own places."""
    named = [
        name for outcome in study.plain_outcomes for name in study.sample.covariates_of(outcome)
    ]
    return [name for name in study.baseline if name not in [*named, *study.covariates]]
