"""What an effect's column is called."""

import math
from collections.abc import Sequence

from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS
from rsiv.render.tables import names
from rsiv.render.tables.grid import Heading
from rsiv.render.tables.records import ResultRow, distinct
from rsiv.render.text import symbol


def effect_heading(row: ResultRow, dagger: bool = False, with_share: bool = False) -> Heading:
    """`dagger` and `with_share` are for the effects of treatment."""
    if row.term:
        return Heading("", symbol(row.term))
    if row.effect in TREATMENT_EFFECTS:
        return _of_treatment(row, dagger, with_share)
    return _over_saturations(row) if math.isnan(row.saturation) else _at_saturation(row)


def shares_of(rows: Sequence[ResultRow]) -> str:
    """Where the treatment effects of one panel are evaluated."""
    rises = distinct(names.share_of(row) for row in rows if not math.isnan(row.delta))
    spillovers = f"; spillovers from {' or '.join(rises)}" if rises else ""
    return f"Share of neighbours treated: {rows[0].dbar:g}{spillovers}"


def _over_saturations(row: ResultRow) -> Heading:
    kind = ITT_EFFECTS[row.effect]
    if kind.contrast == "average_direct":
        return Heading(names.arms_of(row), "Average direct effect")
    return Heading(names.arms_of(row) or "Pooled effect on", kind.side.capitalize())


def _at_saturation(row: ResultRow) -> Heading:
    kind = ITT_EFFECTS[row.effect]
    title = kind.side.capitalize() if kind.contrast in ("control", "between_arms") else kind.label
    arms = names.arms_of(row)
    return Heading(f"{arms}: {title.lower()}" if arms else title, names.saturation_of(row))


def _of_treatment(row: ResultRow, dagger: bool, with_share: bool) -> Heading:
    kind = TREATMENT_EFFECTS[row.effect]
    title = "Direct effect" if kind.contrast == "direct" else "Spillover"
    if with_share:
        title += f", {names.share_of(row)}"
    return Heading(title, names.with_dagger(kind.who.capitalize(), dagger))
