"""What a result says besides its numbers. Code goes by a message's fields, never by its text."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

# A note says what was dropped or recoded, and a warning is a reason to doubt an estimate. An
# omission is a warning that explains why a table lacks a row or a column.
Severity = Literal["note", "warning", "omission"]
FIGURE = re.compile(r"'[^']*'|(?<![\w.])\d[\d.,]*(?<![.,])")  # or a quoted name, to pass over


@dataclass(frozen=True)
class Message:
    code: str  # its kind, such as "few_groups"
    severity: Severity
    text: str
    # What it is about. A blank stands for all.
    outcome: str = ""
    specification: str = ""
    by: str = ""  # a column under `by`
    category: str = ""  # of that column
    touches: str = ""  # the effects or statistics that it casts doubt on, one on each line

    def __str__(self) -> str:
        """With what it is about, as a study's report shows it."""
        if self.severity == "omission":  # its text names what is left out
            return self.text
        subgroup = f"{self.by} = {self.category}" if self.category else ""
        return ": ".join(filter(None, [self.specification, self.outcome, subgroup, self.text]))

    @property
    def with_code(self) -> str:
        """By which a study can `accept` a warning."""
        return f"{self} [{self.code}]" if self.severity == "warning" else str(self)


def note(code: str, text: str) -> Message:
    return Message(code, "note", text)


def warning(code: str, text: str, touches: Iterable[str] = ()) -> Message:
    return Message(code, "warning", text, touches="\n".join(dict.fromkeys(touches)))


AWAITING_OUTCOMES = note(
    "awaiting_outcomes",
    "No outcome has a value yet, so nothing is estimated. The report describes the sample.",
)
AWAITING_TAKEUP = note("awaiting_takeup", "Take-up has no value yet, so it is not shown.")
AGREES_WITH_DRAW = "agrees_with_draw"  # the code of a note that heads the report


def about_outcome(outcome: str, messages: Iterable[Message]) -> list[Message]:
    return [replace(message, outcome=outcome) for message in messages]


def with_prefix(name: str, message: Message) -> Message:
    """For what no field holds, such as a planned design or its pilot."""
    return replace(message, text=f"{name}: {message.text}")


def notes_in(messages: Iterable[Message]) -> list[Message]:
    """Each once."""
    return [message for message in dict.fromkeys(messages) if message.severity == "note"]


def warnings_in(messages: Iterable[Message]) -> list[Message]:
    """Each once, omissions included."""
    return [message for message in dict.fromkeys(messages) if message.severity != "note"]


def omissions_in(messages: Iterable[Message]) -> list[Message]:
    return [message for message in dict.fromkeys(messages) if message.severity == "omission"]


def touching(messages: Iterable[Message], shown: Collection[str]) -> list[Message]:
    """Those that concern a table of these effects and statistics."""
    return [one for one in messages if not one.touches or {*one.touches.split("\n")} & {*shown}]


def not_accepted(messages: Iterable[Message], accept: Collection[str]) -> list[Message]:
    return [one for one in messages if one.severity != "warning" or one.code not in accept]


def each_once(
    messages: Iterable[Message],
    label: Callable[[str], str] = str,
    outcomes: Collection[str] = (),
    variants: Collection[str] = (),
) -> list[Message]:
    """Those that differ only in what they are about become one, and so do warnings that differ in
    their details too. It names its outcomes, by `label`, and its specifications or subgroups,
    unless it holds for all `outcomes` or all `variants`."""
    alike: dict[tuple[object, ...], list[Message]] = {}
    count: Counter[tuple[object, ...]] = Counter()
    for message in dict.fromkeys(messages):
        form = (message.code, message.severity, _without_details(message))
        about = (form, message.outcome, _variant(message))
        count[about] += 1  # two about one thing, such as two saturations of it, stay apart
        alike.setdefault((form, count[about]), []).append(message)
    return [_merged(some, label, outcomes, variants) for some in alike.values()]


def _without_details(message: Message) -> str:
    """A warning's details are its figures, and all that follows its first colon."""
    if message.severity != "warning":
        return message.text
    text = FIGURE.sub(lambda found: found[0] if found[0][0] == "'" else "#", message.text)
    return text.partition(": ")[0]


def _variant(message: Message) -> str:
    return f"{message.by} = {message.category}" if message.category else message.specification


def _merged(
    alike: list[Message],
    label: Callable[[str], str],
    outcomes: Collection[str],
    variants: Collection[str],
) -> Message:
    first = alike[0]
    if first.severity == "omission":
        return first
    outcomes_of: dict[str, list[str]] = {}
    for message in alike:
        outcomes_of.setdefault(_variant(message), []).append(message.outcome)
    text = first.text
    if any(message.text != text for message in alike):
        whose = ", ".join(filter(None, [first.outcome and label(first.outcome), _variant(first)]))
        text += f" The details are those of {whose or 'the main results'}."
    return Message(first.code, first.severity, text, _scope(outcomes_of, label, outcomes, variants))


def _scope(
    outcomes_of: Mapping[str, list[str]],
    label: Callable[[str], str],
    outcomes: Collection[str],
    variants: Collection[str],
) -> str:
    """Like "Bare, Full: Pay, Hours; Young: Pay". A blank outcome or variant stands for all."""
    everywhere = outcomes_of.get("", [])
    variants_of: dict[str, list[str]] = {}
    for variant, own in outcomes_of.items():
        if variant and ("" in everywhere or {*own} <= {*everywhere}):
            continue
        is_of_all = "" in own or {*own} == {*outcomes}
        listed = "" if is_of_all else ", ".join(map(label, dict.fromkeys(own)))
        variants_of.setdefault(listed, []).append(variant)
    scopes = []
    for listed, own in variants_of.items():
        is_in_all = "" in own or {*own} == {*variants}
        scopes.append(": ".join(filter(None, ["" if is_in_all else ", ".join(own), listed])))
    return "; ".join(scopes)


def by_code(messages: Iterable[Message]) -> list[list[Message]]:
    """In the order in which the codes first appear."""
    kinds: dict[str, list[Message]] = {}
    for message in messages:
        kinds.setdefault(message.code, []).append(message)
    return list(kinds.values())
