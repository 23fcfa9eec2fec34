"""Words, symbols and numbers for display. Plain strings are always escaped; Markup never is."""

import html
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ"}
ESTIMATORS = {
    "rsiv": "RS-IV",
    "naive": "Naive IV",
    "small_group": "Small-group RS-IV",
    "complier_weighted": "Complier-weighted IV",
}
STARS = "Stars mark p-values below 0.10 (*), 0.05 (**) and 0.01 (***)."
SYNTHETIC = "Synthetic data"


@dataclass(frozen=True)
class Markup:
    text: str
    html: str
    latex: str


Cell = str | Markup


def symbol(term: str) -> Markup:
    """gamma2_c as γ with subscript 2 and superscript c."""
    letter, power, who = re.findall(r"([a-z]+)(\d*)_?(\w?)", term)[0]
    return Markup(
        term,
        GREEK[letter] + (power and f"<sub>{power}</sub>") + (who and f"<sup>{who}</sup>"),
        "$\\" + letter + (power and f"_{{{power}}}") + (who and f"^{{{who}}}") + "$",
    )


@lru_cache(maxsize=10_000)
def one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def to_text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Markup) else one_line(cell)


def to_html(cell: Cell) -> str:
    if isinstance(cell, Markup):
        return cell.html
    # A notebook would typeset whatever stands between two dollar signs in one element.
    return html.escape(cell).replace("$", "<span>$</span>")


def to_markdown(cell: Cell) -> str:
    if isinstance(cell, Markup):
        return cell.html
    return _markdown_text(cell)


@lru_cache(maxsize=10_000)
def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", html.escape(one_line(text), quote=False))


def to_latex(cell: Cell) -> str:
    return cell.latex if isinstance(cell, Markup) else _latex_text(cell)


@lru_cache(maxsize=10_000)
def _latex_text(text: str) -> str:
    return _latex_encoder()(one_line(text))


@cache
def _latex_encoder() -> Any:
    from pylatexenc import latexencode

    # Braces keep [ and * at the start of a row from being read as part of the \\ before it.
    own = {"[": "{[}", "*": "{*}", "|": r"\textbar{}", "≤": r"$\leq$", "≥": r"$\geq$"}
    own |= {"«": "``", "»": "''", "„": ",,", "\u2011": "-", "₹": "Rs."}  # not in the default fonts
    own["†"] = r"$^\dagger$"
    rule = latexencode.UnicodeToLatexConversionRule(
        latexencode.RULE_DICT, {ord(char): latex for char, latex in own.items()}
    )
    return latexencode.UnicodeToLatexEncoder(
        conversion_rules=[rule, "defaults"], unknown_char_warning=False
    ).unicode_to_latex


def to_spreadsheet(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def number(value: float, digits: int = 3, pattern: str = "{}") -> Markup:
    """With a true minus sign; blank if missing."""
    return figure_text("" if math.isnan(value) else pattern.format(f"{value:z,.{digits}f}"))


def figure_text(text: str) -> Markup:
    """Text made of numbers, whose hyphens are minus signs."""
    escaped = html.escape(text).replace("-", "−")
    latex = text.replace("{", r"\{").replace("}", r"\}")
    return Markup(text, escaped, latex.replace("-", "$-$").replace("<", "$<$"))


def starred(figure: Markup, p: float) -> Markup:
    count = sum(p < level for level in (0.10, 0.05, 0.01))
    if not count:
        return figure
    marks = "*" * count
    # As an entity, which Markdown does not take for emphasis.
    return Markup(
        figure.text + marks, figure.html + "&#42;" * count, f"{figure.latex}$^{{{marks}}}$"
    )


def p_value(value: float, pattern: str = "{}") -> Markup:
    return figure_text(pattern.format("<0.001")) if value < 0.001 else number(value, 3, pattern)


def p_statement(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "no p-value can be computed"
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def digits_for(errors: Iterable[float]) -> int:
    """Decimals that show a typical standard error to two figures, whatever the outcome's unit."""
    usable = sorted(error for error in errors if 1e-12 < error < math.inf)
    return max(0, 1 - math.floor(math.log10(usable[len(usable) // 4]))) if usable else 3


def level_text(level: float) -> str:
    return f"{100 * level:g}%"
