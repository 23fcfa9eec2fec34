"""Words, symbols and numbers for display. Plain strings are always escaped; Markup never is."""

import html
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache

from pylatexenc import latexencode

GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ"}
STAR_LEVELS = (0.10, 0.05, 0.01)
STARS = "Stars mark p-values below 0.10 (*), 0.05 (**) and 0.01 (***)."
SYNTHETIC = "Synthetic data"
DIGITS = 3  # decimals, where nothing suggests another number
SMALLEST_P = 0.001  # that is printed
ROUNDING_ERROR = 1e-12
CACHED_TEXTS = 10_000  # labels recur in every table, and escaping them is slow

JOINED_SCRIPTS = range(0x0590, 0x10A0)  # from Hebrew to Burmese
LACKING_LETTERS = "Warning"  # the key of a PNG's text that holds the letters that no font had
# What pdflatex can set with no further package, or with T1. Other letters are left as they are.
PDFLATEX_LETTERS = " -~\xa0-ňŊ-žȘ-țΆΈ-ΊΌΎΏΑ-ΡΣ-ώ‐-—‘’“”„†‡•…‰′″₡₦₩₫€₱₹№™←-↓↔⇒∆∑−√∞≈≠≤≥"
LATEX_LETTERS = {
    # Braces keep [ and * at the start of a row from being read as part of the \\ before it.
    "[": "{[}",
    "*": "{*}",
    # These are not in the default fonts.
    "|": r"\textbar{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "†": r"$^\dagger$",
    "«": "``",
    "»": "''",
    "„": ",,",
    "\u2011": "-",
    "₹": "Rs.",
}


@dataclass(frozen=True)
class Markup:
    text: str
    html: str
    latex: str


Entry = str | Markup


@dataclass(frozen=True)
class TermParts:
    """A coefficient's name, such as gamma2_c."""

    letter: str
    power: str  # blank in the linear basis
    who: str  # c, n or a; blank for everyone


def term_parts(term: str) -> TermParts:
    letter, power, who = re.findall(r"([a-z]+)(\d*)_?(\w?)", term)[0]
    return TermParts(letter, power, who)


def symbol(term: str) -> Markup:
    """gamma2_c as γ with subscript 2 and superscript c."""
    parts = term_parts(term)
    in_html = GREEK[parts.letter]
    in_latex = "\\" + parts.letter
    if parts.power:
        in_html += f"<sub>{parts.power}</sub>"
        in_latex += f"_{{{parts.power}}}"
    if parts.who:
        in_html += f"<sup>{parts.who}</sup>"
        in_latex += f"^{{{parts.who}}}"
    return Markup(term, in_html, f"${in_latex}$")


@lru_cache(maxsize=CACHED_TEXTS)
def one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def to_text(entry: Entry) -> str:
    return entry.text if isinstance(entry, Markup) else one_line(entry)


def to_html(entry: Entry) -> str:
    if isinstance(entry, Markup):
        return entry.html
    # A notebook would typeset whatever stands between two dollar signs in one element.
    return html.escape(entry).replace("$", "<span>$</span>")


def to_markdown(entry: Entry) -> str:
    return entry.html if isinstance(entry, Markup) else _markdown_text(entry)


@lru_cache(maxsize=CACHED_TEXTS)
def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", html.escape(one_line(text), quote=False))


def to_latex(entry: Entry) -> str:
    return entry.latex if isinstance(entry, Markup) else _latex_text(entry)


@lru_cache(maxsize=CACHED_TEXTS)
def _latex_text(text: str) -> str:
    encode = _latex_encoder()
    composed = unicodedata.normalize("NFC", one_line(text))
    return re.sub(f"[{PDFLATEX_LETTERS}]+", lambda run: encode(run[0]), composed)


@cache
def _latex_encoder() -> Callable[[str], str]:
    rule = latexencode.UnicodeToLatexConversionRule(
        latexencode.RULE_DICT, {ord(letter): latex for letter, latex in LATEX_LETTERS.items()}
    )
    encoder = latexencode.UnicodeToLatexEncoder(
        conversion_rules=[rule, "defaults"], unknown_char_warning=False
    )
    return encoder.unicode_to_latex


def undrawn(label: str) -> str:
    return (
        f"The figures cannot show the label {label!r}. Install a font that has its letters, such "
        "as Google's Noto for that script, and matplotlib 3.11 or later; then draw them again, in "
        "a study with --forceall. Or give it another text under `labels`."
    )


def number(value: float, digits: int = DIGITS, pattern: str = "{}") -> Markup:
    """With a true minus sign; blank if missing."""
    return numeric_text("" if math.isnan(value) else pattern.format(_rounded(value, digits)))


def interval(low: float, high: float, digits: int) -> Markup:
    bounds = f"[{_rounded(low, digits)}, {_rounded(high, digits)}]"
    return numeric_text("" if math.isnan(low) else bounds)


def _rounded(value: float, digits: int) -> str:
    """What rounds to zero keeps its sign, which says whether an interval holds zero."""
    return f"{0 if abs(value) < ROUNDING_ERROR else value:,.{digits}f}"


def numeric_text(text: str) -> Markup:
    """Text made of numbers, whose hyphens are minus signs."""
    in_html = html.escape(text).replace("-", "−")
    in_latex = text.replace("{", r"\{").replace("}", r"\}")
    in_latex = in_latex.replace("-", "$-$").replace("<", "$<$")
    return Markup(text, in_html, in_latex)


def starred(estimate: Markup, p: float) -> Markup:
    count = sum(p < level for level in STAR_LEVELS)
    if not count:
        return estimate
    stars = "*" * count
    entities = "&#42;" * count  # which Markdown does not take for emphasis
    return Markup(
        estimate.text + stars, estimate.html + entities, f"{estimate.latex}$^{{{stars}}}$"
    )


def p_value(value: float, pattern: str = "{}") -> Markup:
    if value < SMALLEST_P:
        return numeric_text(pattern.format(f"<{SMALLEST_P}"))
    return number(value, pattern=pattern)


def p_statement(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "no p-value can be computed"
    return f"p < {SMALLEST_P}" if value < SMALLEST_P else f"p = {value:.3f}"


def digits_for(errors: Iterable[float]) -> int:
    """Decimals that show a typical standard error to two figures, whatever the outcome's unit."""
    usable = sorted(error for error in errors if ROUNDING_ERROR < error < math.inf)
    if not usable:
        return DIGITS
    lower_quartile = usable[len(usable) // 4]
    return max(0, 1 - math.floor(math.log10(lower_quartile)))


def level_text(level: float) -> str:
    return f"{100 * level:g}%"
