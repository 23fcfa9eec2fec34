"""A formula's tokens: Stata's spellings as Python's, and the slips that one token shows."""

import ast
import keyword
import re
import unicodedata
import warnings
from dataclasses import dataclass
from itertools import groupby

from rsiv.errors import RsivError

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEAR = r"(?:19|20)\d\d"
MONTH = r"(?:0?[1-9]|1[0-2])"
DAY = r"(?:0?[1-9]|[12]\d|3[01])"
DASH = r"\s*[-/]\s*"
TOKEN = re.compile(
    rf"""
    (?P<text>[rRuU]?(?:\"{{3}}.*?\"{{3}}|'{{3}}.*?'{{3}}|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'))
    | (?P<blank>\s+\#[^\n]*|\s+)
    | (?P<date>
        (?:{YEAR}{DASH}{MONTH}{DASH}{DAY}
        | {DAY}{DASH}{DAY}{DASH}{YEAR}
        | {DAY}(?i:{"|".join(MONTHS)}){YEAR})
        (?![\w.]))
    | (?P<number>\d\w*(?:\.\w*)?|\.\d\w*)
    | (?P<by>,\s*by\s*=(?!=))
    | (?P<dotted>[^\W\d]\w*(?:\.\w+)+)
    | (?P<name>[^\W\d]\w*)
    | (?P<symbol>[=!~<>]=|=[<>]|<>|&&|\|\||\*\*|//|\.[a-z]\b|.)
    """,
    re.VERBOSE | re.DOTALL,
)
# ~ binds tightly in Python, as ! does in Stata. The ellipsis stands for a missing value.
PYTHON_SPELLINGS = {"&": " and ", "|": " or ", "!": "~", "~=": "!=", "^": "**", ".": " ... "}
OWN_KEYWORDS = ("and", "or", "not", "in", "True", "False")
NO_IF = "Write cond(test, a, b), or where(test, x) for a value that is missing elsewhere."
SLIPS = {
    "=": "To compare, write ==.",
    "=>": "Write >=.",
    "=<": "Write <=.",
    "<>": "Write !=.",
    "≥": "Write >=.",
    "≤": "Write <=.",
    "≠": "Write !=.",
    "&&": "Write &.",
    "||": "Write |.",
    "#": "For an interaction, multiply with *.",
    "if": NO_IF,
    "else": NO_IF,
    "is": "Write ==, or missing(x).",
    "None": "Write missing(x).",
    **dict.fromkeys("\"'", "This quote is never closed."),
    **dict.fromkeys("“”‘’`", 'Put text in straight quotes, like "North".'),
}
CONTEXT_CHARACTERS = 40  # on each side of a fault


@dataclass(frozen=True)
class PlaceInFormula:
    """A part of a formula."""

    formula: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.formula[self.start : self.end]

    def refusal(self, advice: str) -> RsivError:
        before = self.formula[: self.start]
        if len(before) > CONTEXT_CHARACTERS:
            before = "..." + before[-CONTEXT_CHARACTERS:]
        fault = self.text[:CONTEXT_CHARACTERS]
        after = self.formula[self.start + len(fault) :]
        if len(after) > CONTEXT_CHARACTERS:
            after = after[:CONTEXT_CHARACTERS] + "..."
        line = re.sub(r"\s", " ", before + fault + after)
        marks = " " * len(before) + "^" * max(len(fault), 1)
        at = f"{fault!r} (character {self.start + 1})" if fault else "its end"
        return RsivError(f"cannot read the formula at {at}:\n    {line}\n    {marks}\n{advice}")


@dataclass(frozen=True)
class PythonText:
    """One line, with the token that each of its bytes came from: Python counts in bytes."""

    text: str
    places: list[PlaceInFormula]


def as_python(formula: str) -> PythonText:
    pieces: list[str] = []
    places = []
    for token in TOKEN.finditer(formula):
        place = PlaceInFormula(formula, *token.span())
        piece = _python_spelling(token.lastgroup, place)
        if not pieces:
            piece = piece.lstrip()  # or Python would see an indent
        if piece:
            pieces.append(piece)
            places += [place] * len(piece.encode(errors="replace"))
    return PythonText("".join(pieces), places)


def _python_spelling(kind: str | None, place: PlaceInFormula) -> str:
    token = place.text
    if kind == "blank":
        return " "
    if kind == "by":
        return ", by="
    if kind == "text":
        return _quoted(place)
    if kind == "date":
        raise place.refusal(f"Typed like this, a date is not one. Write {_as_date(token)}.")
    if kind == "dotted":
        raise place.refusal(f'If that is the name of a column, write column("{token}").')
    if token == "if" and not place.formula[: place.start].strip():
        raise place.refusal("Write the condition alone, without if.")
    if token in SLIPS:
        raise place.refusal(SLIPS[token])
    if re.fullmatch(r"\.[a-z]", token):
        raise place.refusal("All of Stata's missing values count as one. Write missing(x).")
    if unicodedata.category(token[0]) in ("Cc", "Cs"):
        raise place.refusal("Remove this invisible character.")
    if keyword.iskeyword(token) and token not in OWN_KEYWORDS:  # a column may be called yield
        return f'column("{token}")'
    return PYTHON_SPELLINGS.get(token, token)


def _quoted(place: PlaceInFormula) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a backslash that escapes nothing
            text = ast.literal_eval(place.text)
        text.encode()
    except (SyntaxError, ValueError):
        raise place.refusal("Write text on one line, and double any backslash in it.") from None
    return repr(text)


def _as_date(token: str) -> str:
    """With the month first where that is possible, as in Stata's mdy()."""
    parts = re.findall(r"\d+|[a-z]+", token.lower())
    if re.fullmatch(YEAR, parts[0]):
        year, month, day = parts
    elif parts[1] in MONTHS:
        day, name, year = parts
        month = str(MONTHS.index(name) + 1)
    elif re.fullmatch(MONTH, parts[0]):
        month, day, year = parts
    else:
        day, month, year = parts
    return f'date("{year}-{int(month):02}-{int(day):02}"), with the year, the month and the day'


def on_one_line(formula: str) -> str:
    """Without its comments, which would swallow whatever is written after it."""
    tokens = TOKEN.finditer(formula)
    runs = groupby(tokens, lambda token: token.lastgroup == "blank")
    words = ["".join(token[0] for token in run) for is_blank, run in runs if not is_blank]
    return " ".join(words)


def as_name(column: str) -> str:
    """As a formula has it."""
    return column if column.isidentifier() else f'column("{column}")'


def as_value(text: str) -> str:
    """Likewise for one of a column's values."""
    return text if re.fullmatch(r"-?\d+\.?\d*", text) else f'"{text}"'
