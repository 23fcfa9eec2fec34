"""Where a study file names a column or holds a formula, so that a refusal can give the place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rsiv.formulas.syntax import is_at, names_if_readable
from rsiv.settings.changes import Entry
from rsiv.settings.data import listed
from rsiv.settings.study import Study
from rsiv.settings.variants import places


@dataclass(frozen=True)
class Mention:
    place: str  # the key, as in "specifications: Adjusted: keep"
    formula: str  # a column's name is written column("name")
    derived: Mapping[str, str]  # the formulas that it can see

    @property
    def names(self) -> list[str]:
        """Empty, if the formula cannot be read."""
        return names_if_readable(self.formula)

    @property
    def raw_names(self) -> list[str]:
        """Those that must be in the file."""
        return [name for name in self.names if name not in self.derived]


def mentions(study: Study) -> list[Mention]:
    """Those of the study, and then what each specification and each outcome adds to them."""
    found: dict[object, Mention] = {}
    for place in places(study):
        for mention in _mentions(study.variants[place], study.entries(place)):
            key = (mention.place, mention.formula, tuple(mention.raw_names))
            found.setdefault(key, replace(mention, place=f"{place}{mention.place}"))
    return list(found.values())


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
        "strata": listed(sample.strata),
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
    named = [
        Mention(key, name if is_at(name) and name not in derived else f"column({name!r})", derived)
        for key, names in columns.items()
        for name in dict.fromkeys(names)
    ]
    named += [Mention("missing_values", f"column({name!r})", {}) for name in sample.codes_by_column]
    formulas = [
        *_parts_of_keep(entries),
        ("eligible", sample.eligible),
        ("subgroup", sample.subgroup),
    ]
    named += [Mention(key, formula, derived) for key, formula in formulas if formula]
    yield from named
    # A derived column that nothing uses may name columns that the file lacks.
    needed = {name for mention in named for name in mention.names if name in mention.derived}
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
