"""Where a study file names a column or holds a formula, so that a refusal can give the place."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rsiv.errors import RsivError
from rsiv.reading.formula import names_in
from rsiv.settings.data import listed

if TYPE_CHECKING:
    from rsiv.settings.study import Study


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


def mentions(study: "Study") -> list[Mention]:
    """Those of the study, and then what each specification and each outcome adds to them."""
    variants = {"": study}
    variants |= {f"specifications: {name}: ": variant for name, variant in study.variants.items()}
    for outcome, own in study.outcome_variants.items():
        place = f"per_outcome: {outcome}: "
        variants[place] = own
        variants |= {f"{place}under {name}: ": variant for name, variant in own.variants.items()}
    places = []
    seen = set()
    for prefix, variant in variants.items():
        for mention in _mentions(variant):
            key = (mention.place, mention.formula, tuple(mention.raw_names))
            if key not in seen:
                seen.add(key)
                places.append(replace(mention, place=prefix + mention.place))
    return places


def _mentions(study: "Study") -> Iterator[Mention]:
    derived = dict(study.derived or {})
    columns = {role: [name] for role, name in (study.roles | study.group_labels).items()} | {
        "outcome": study.plain_outcomes,
        "person": listed(study.person),
        "group_totals": list((study.group_totals or {}).values()),
        "sampling_weight": [study.sampling_weight] if study.sampling_weight else [],
        "adjust": [
            name for outcome in study.plain_outcomes for name in study.covariates_of(outcome)
        ],
        "fixed_effects": listed(study.fixed_effects),
        "covariates": study.covariates,
        "controls": study.controls,
        "count": study.count,
        "balance": study.baseline if study.balance is not None else _default_balance(study),
        "by": study.by,
        "value_labels": list(study.labels_by_column),
    }
    places = [
        Mention(key, f"column({name!r})", derived)
        for key, names in columns.items()
        for name in dict.fromkeys(names)
    ]
    places += [Mention("missing_values", f"column({name!r})", {}) for name in study.codes_by_column]
    formulas = {"keep": study.keep, "eligible": study.eligible, "subgroup": study.subgroup}
    places += [Mention(key, formula, derived) for key, formula in formulas.items() if formula]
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


def _default_balance(study: "Study") -> list[str]:
    """Those that only an outcome under `per_outcome` brings. The others have their own places."""
    named = [name for outcome in study.plain_outcomes for name in study.covariates_of(outcome)]
    return [name for name in study.baseline if name not in [*named, *study.covariates]]
