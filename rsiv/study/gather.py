"""From each outcome's results to the tables of a study."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from rsiv.errors import LeftOut, NotIdentifiedError, RsivError
from rsiv.findings.effects import ESTIMATE_COLUMNS, with_intervals, with_key_columns
from rsiv.findings.facts import FitFacts
from rsiv.findings.findings import Findings
from rsiv.findings.stored_effects import StoredEffects
from rsiv.study.itt.curve_shares import OF_CURVE
from rsiv.study.itt.joint_tests import TEST_LEFT_OUT
from rsiv.study.itt.result import (
    BOUNDS_COLUMNS,
    StoredItt,
    all_tests_table,
    bounds_table,
    with_randomization_pvalues,
)
from rsiv.study.published import (
    Reported,
    effects_attrs,
    sentences,
    with_attrs,
    with_specifications_attrs,
)
from rsiv.wording.messages import AWAITING_OUTCOMES, Message


@dataclass(frozen=True)
class IttTables:
    findings: Findings[FitFacts]
    itt: pd.DataFrame
    itt_tests: pd.DataFrame
    bounds: pd.DataFrame


def omissions(results: Sequence[object], outcomes: Sequence[str], what: str) -> list[Message]:
    """An outcome that cannot be estimated is left out, unless none can. A study whose outcomes are
    all blank has only to wait for them."""
    if all(isinstance(result, LeftOut) and result.is_pending for result in results):
        return [AWAITING_OUTCOMES]
    reasons = {
        outcome: result.reason
        for outcome, result in zip(outcomes, results, strict=True)
        if isinstance(result, LeftOut)
    }
    if len(reasons) == len(outcomes):
        raise NotIdentifiedError(reasons[outcomes[0]])
    return [
        Message(
            "outcome_left_out",
            "omission",
            f"Outcome {outcome!r} is left out of the {what}. {reason}",
            outcome,
        )
        for outcome, reason in reasons.items()
    ]


def with_outcome_column(
    tables: Mapping[str, pd.DataFrame], if_none: Sequence[str] = ()
) -> pd.DataFrame:
    return with_key_columns(tables, ["outcome"], if_none)


def of_outcomes(messages: Mapping[str, Sequence[Message]]) -> list[Message]:
    """From each outcome's own. A warning on the sample names its outcomes, unless all share it."""
    holders = Counter(message for own in messages.values() for message in set(own))
    return [
        replace(message, outcome=outcome)
        if message.severity == "warning" and holders[message] < len(messages)
        else message
        for outcome, own in messages.items()
        for message in own
    ]


def in_order(messages: Sequence[Message]) -> list[Message]:
    """Each once: what is left out, what holds for all outcomes, and then the rest."""
    distinct = dict.fromkeys(messages)
    return sorted(
        distinct, key=lambda message: (message.severity != "omission", bool(message.outcome))
    )


def refuse_untested(messages: Sequence[Message], tests: pd.DataFrame) -> None:
    """An author's test that no outcome could take is a slip."""
    for message in messages:
        if message.code == TEST_LEFT_OUT and message.touches not in set(tests["hypothesis"]):
            raise RsivError(f"tests: {message.touches}: {message.text.partition('left out. ')[2]}")


def gather_itt(
    results: Sequence[StoredItt | LeftOut],
    outcomes: Sequence[str],
    level: float,
    redrawn: Sequence[Findings[None]] = (),
) -> IttTables:
    """Intervals are added here, so that a change of level repeats no fit."""
    messages = omissions(results, outcomes, "intent-to-treat effects")
    fitted = {result.facts.outcome: result for result in results if not isinstance(result, LeftOut)}
    messages += of_outcomes({outcome: result.messages for outcome, result in fitted.items()})
    messages = [message for message in messages if message.code != OF_CURVE]  # it has its own step
    effects = with_outcome_column(
        {outcome: result.table for outcome, result in fitted.items()},
        ["effect", *ESTIMATE_COLUMNS],
    )
    tests = all_tests_table({outcome: one.tests for outcome, one in fitted.items()}, ["outcome"])
    refuse_untested(messages, tests)
    bounds = with_outcome_column(
        {outcome: bounds_table(one.bounds, level) for outcome, one in fitted.items() if one.bounds},
        BOUNDS_COLUMNS,
    )
    if redrawn:
        effects = with_randomization_pvalues(effects, pd.concat(one.table for one in redrawn))
        messages += [message for one in redrawn for message in one.messages]
    facts = [result.facts for result in fitted.values()]
    findings = Findings(with_intervals(effects, level), facts, in_order(messages))
    attrs = effects_attrs(findings)
    return IttTables(findings, *(with_attrs(one, attrs) for one in (findings.table, tests, bounds)))


def gather_subgroups(subgroups: Sequence[Findings[FitFacts]]) -> Reported:
    table = _stacked([findings.table for findings in subgroups])
    tests = _stacked([findings.tests for findings in subgroups if findings.tests is not None])
    messages = in_order([message for findings in subgroups for message in findings.messages])
    facts = [fit for findings in subgroups for fit in findings.facts]
    return Reported(Findings(table, facts, messages, tests), with_attrs(table, sentences(messages)))


def _stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """An empty one would spoil the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def gather_specifications(
    names: Sequence[str],
    outcomes: Sequence[str],
    level: float,
    side_table: str = "",
    treatment: Sequence[StoredEffects | LeftOut] = (),
    itt: Sequence[StoredItt | LeftOut] = (),
) -> Reported:
    """Of one analysis, whose results are by specification and then by outcome. With a
    `side_table`, that is wanted of each in the place of its estimates."""
    results = iter([*treatment, *itt])
    tables = {}
    tests = {}
    facts = []
    messages = []
    for name in names:
        left_out = defaultdict(list)  # outcomes, by the reason
        own_messages = {}
        for outcome in outcomes:
            result = next(results)
            if isinstance(result, LeftOut):
                left_out[result.reason].append(repr(outcome))
                continue
            tables[name, outcome] = result.file.frame(side_table) if side_table else result.table
            if isinstance(result, StoredItt):
                tests[name, outcome] = result.tests
            facts.append(replace(result.facts, specification=name))
            own_messages[outcome] = result.messages
        messages += [replace(message, specification=name) for message in of_outcomes(own_messages)]
        for reason, lacking in left_out.items():
            text = f"Specification {name!r} is left out for {', '.join(lacking)}. {reason}"
            messages.append(Message("specification_left_out", "omission", text, specification=name))
    keys = ["specification", "outcome"]
    table = with_key_columns(tables, keys)
    if tables:
        table = with_intervals(table, level)
    messages = sorted(in_order(messages), key=lambda message: names.index(message.specification))
    findings = Findings(table, facts, messages, all_tests_table(tests, keys))
    return with_specifications_attrs(findings, names)
