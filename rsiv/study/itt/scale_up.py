"""The step that gathers the outcomes' scale-up curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rsiv.errors import LeftOut
from rsiv.findings.effects import with_intervals
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.findings.scale_up import CURVE_COLUMNS, NO_CURVE, caveats, curves_at
from rsiv.settings.study import SCALE_UP_SHARES
from rsiv.settings.tables import LINES_FIT
from rsiv.storage.arrays import Array
from rsiv.study.gather import with_outcome_column
from rsiv.study.itt.curve_shares import OF_CURVE
from rsiv.study.itt.result import StoredItt
from rsiv.study.published import sentences, with_attrs
from rsiv.wording.messages import Message

SIGNIFICANT = 0.01  # shared by all of a study's tests of shape


@dataclass(frozen=True)
class ScaleUp:
    findings: Findings[FitFacts]
    result: pd.DataFrame


def gather_scale_up(
    results: Sequence[StoredItt | LeftOut], shares: Sequence[float] | bool | None, level: float
) -> ScaleUp:
    """A curve that the design does not identify is a warning only if the study asked for one."""
    fitted = [result for result in results if not isinstance(result, LeftOut)]
    messages = []
    for result in fitted:
        outcome = result.facts.outcome
        messages += [Message("scale_up", "note", text, outcome) for text in caveats(result.slopes)]
        messages += [message for message in result.messages if message.code == OF_CURVE]
        if result.slopes.table.empty:
            messages.append(Message("no_curve", "warning" if shares else "note", NO_CURVE, outcome))
    messages += _bends(fitted)
    at = shares if isinstance(shares, Sequence) else SCALE_UP_SHARES
    table = tabulated_curves(fitted, at, level)
    facts = [result.facts for result in fitted if len(result.slopes.table)]
    return ScaleUp(Findings(table, facts, messages), with_attrs(table, sentences(messages)))


def tabulated_curves(
    results: Sequence[StoredItt], shares: Sequence[float] | Array, level: float
) -> pd.DataFrame:
    """Of the outcomes that have any."""
    tables = {
        result.facts.outcome: curves_at(result.slopes, shares)
        for result in results
        if len(result.slopes.table)
    }
    return with_intervals(with_outcome_column(tables, CURVE_COLUMNS), level)


def _bends(results: Sequence[StoredItt]) -> list[Message]:
    tests = [
        (result.facts.outcome, test)
        for result in results
        for test in result.tests
        if test.hypothesis.startswith(LINES_FIT)
    ]
    warnings = []
    for outcome, test in tests:
        if test.p_value < SIGNIFICANT / len(tests):
            in_arm = f" in arm {test.arm}" if test.arm else ""
            text = (
                f"The means{in_arm} do not lie on lines, so the scale-up curve is biased. Go by "
                "the `overall` effects at the saturations tried, and set `scale_up: false`."
            )
            warnings.append(Message("bent_lines", "warning", text, outcome))
    return warnings
