"""Spelling out what a console cannot show, such as Greek letters on Windows."""

import codecs
import io
import sys
import unicodedata

SPELLINGS = {
    **{"Ĉ": "C-hat", "Ȳ": "Y-bar", "\N{COMBINING MACRON}": "-bar", "⌊": "floor(", "⌋": ")"},
    **{"×": "x", "·": "*", "−": "-", "–": "-", "—": "--", "√": "sqrt ", "²": "^2", "±": "+/-"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "′": "'", "’": "'", "‘": "'"},
}


def spell_what_cannot_be_shown() -> None:
    """From now on, on standard output and standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)


def printable(text: str) -> str:
    """For `print` in a user's own program, whose streams are not ours to change."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, __name__).decode(encoding)


def _spelled(character: str) -> str:
    if character in SPELLINGS:
        return SPELLINGS[character]
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", size, "LETTER", name]:
            return name.lower() if size == "SMALL" else name.title()
    # An escape keeps two of a user's names apart, where a question mark would not.
    return character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(__name__, _spell)
