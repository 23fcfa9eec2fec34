"""What a result says besides its numbers. Code goes by a message's fields, never by its text."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

# A note says what was dropped or recoded, and a warning is a reason to doubt an estimate. An
# omission is a warning that explains why a table lacks a row or a column.
Severity = Literal["note", "warning", "omission"]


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

    def __str__(self) -> str:
        """With what it is about, as a study's report shows it."""
        if self.severity == "omission":  # its text names what is left out
            return self.text
        subgroup = f"{self.by} = {self.category}" if self.category else ""
        return ": ".join(filter(None, [self.specification, self.outcome, subgroup, self.text]))


def note(code: str, text: str) -> Message:
    return Message(code, "note", text)


def warning(code: str, text: str) -> Message:
    return Message(code, "warning", text)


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


def each_once(messages: Iterable[Message], label: Callable[[str], str] = str) -> list[Message]:
    """Those that differ only in their outcome become one, which lists the outcomes by `label`.
    Then the same for specifications."""
    outcomes: dict[Message, list[str]] = {}
    for message in dict.fromkeys(messages):
        outcomes.setdefault(replace(message, outcome=""), []).append(message.outcome)
    specifications: dict[Message, list[str]] = {}
    for message, names in outcomes.items():
        merged = replace(message, outcome=_listed(names, label), specification="")
        specifications.setdefault(merged, []).append(message.specification)
    return [
        replace(message, specification=_listed(names, str))
        for message, names in specifications.items()
    ]


def _listed(names: list[str], label: Callable[[str], str]) -> str:
    """A blank stands for all."""
    return ", ".join(map(label, names)) if all(names) else ""


def by_code(messages: Iterable[Message]) -> list[list[Message]]:
    """In the order in which the codes first appear."""
    kinds: dict[str, list[Message]] = {}
    for message in messages:
        kinds.setdefault(message.code, []).append(message)
    return list(kinds.values())
