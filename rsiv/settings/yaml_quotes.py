"""A line of YAML with the quotes that would make it mean what it says."""

import re

CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
QUOTED = r"""'(?:''|[^'])*'|"(?:\\.|[^"\\])*\""""
KEY = re.compile(rf"""\s*(?:{QUOTED}|[^\s'"\[{{][^:]*?):(?:\s+|$)""")
# Text that YAML would not take as it stands, and further such text inside brackets.
SPECIAL = re.compile(r"""^[!&*|>%@`#'"\[\]{},]|^[-?:](\s|$)|:(\s|$)|\s#|^=$""")
SPECIAL_IN_BRACKETS = re.compile(r"[,\[\]{}?]")


def with_quotes(line: str) -> str:
    """Without its comment. It may need no quotes, and then comes back as it was."""
    dashes = re.match(r"\s*(?:- +)*", line)
    assert dashes is not None
    rest = line[dashes.end() :]
    comments = [position for position in _outer(rest, "#") if rest[position - 1].isspace()]
    return dashes.group() + _pair(rest[: min(comments, default=len(rest))].rstrip(), False)


def _pair(text: str, in_brackets: bool) -> str:
    """A value, perhaps after a key."""
    key = KEY.match(text)
    start = key.end() if key else 0
    return text[:start] + _value(text[start:], in_brackets)


def _value(text: str, in_brackets: bool) -> str:
    if _is_bracketed(text):
        items = items_of(text[1:-1])
        if text[0] == "[":
            return "[" + ", ".join(_value(item, True) for item in items) + "]"
        if all(KEY.match(item) for item in items):
            return "{" + ", ".join(_pair(item, True) for item in items) + "}"
    special = SPECIAL.search(text) or (in_brackets and SPECIAL_IN_BRACKETS.search(text))
    if re.fullmatch(QUOTED, text) or not special:
        return text
    return f'"{text}"' if "'" in text and not set('"\\') & set(text) else _single_quoted(text)


def _single_quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _is_bracketed(text: str) -> bool:
    return text[:1] in ("[", "{") and _outer(text, CLOSING_BRACKETS[text[0]])[:1] == [len(text) - 1]


def items_of(text: str) -> list[str]:
    commas = _outer(text, ",")
    bounds = zip([-1, *commas], [*commas, len(text)], strict=True)
    items = (text[start + 1 : end].strip() for start, end in bounds)
    return [item for item in items if item]


def _outer(text: str, character: str) -> list[int]:
    """The places of a character outside all brackets and quotes."""
    places = []
    depth = 0
    for token in re.finditer(rf"(?<!\w)(?:{QUOTED})|.", text):
        depth += (token.group() in CLOSING_BRACKETS) - (token.group() in CLOSING_BRACKETS.values())
        if token.group() == character and depth <= 0:
            places.append(token.start())
    return places
