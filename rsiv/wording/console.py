"""Spelling out what a console cannot show, such as Greek letters on Windows."""

import codecs
import io
import sys
import unicodedata

SPELLINGS = {
    "Ĉ": "C-hat",
    "Ȳ": "Y-bar",
    "\N{COMBINING MACRON}": "-bar",
    "⌊": "floor(",
    "⌋": ")",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "—": "--",
    "√": "sqrt ",
    "²": "^2",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "→": "->",
    "′": "'",
    "’": "'",
    "‘": "'",
}
ERROR_HANDLER = __name__  # the name by which `codecs` knows `_spell`


def spell_what_cannot_be_shown() -> None:
    """From now on, on standard output and standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=ERROR_HANDLER)


def printable(text: str) -> str:
    """For `print` in a user's own program, whose streams are not ours to change."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ERROR_HANDLER).decode(encoding)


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
    characters = error.object[error.start : error.end]
    return "".join(map(_spelled, characters)), error.end


codecs.register_error(ERROR_HANDLER, _spell)
