"""Fonts for labels in any script: ours for the usual letters, and the machine's for the rest."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findSystemFonts, fontManager, ttfFontProperty
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# STIXGeneral's commonest letters. Cutting a font from the whole takes each PDF 0.08 s longer, and a
# study with 20 outcomes has over 80.
FONT = "rsiv Serif"
fontManager.addfont(Path(__file__).with_name("serif.ttf"))
FAMILIES = [FONT, "STIXGeneral", "DejaVu Serif"]  # the last two come with matplotlib
ALSO_BUNDLED = "DejaVu Sans"
REGULAR_WEIGHT = 400
JOINS_LETTERS = matplotlib.__version_info__ >= (3, 11)  # as Arabic and Hindi need
JOINED_SCRIPTS = range(0x0590, 0x10A0)  # from Hebrew to Burmese


@dataclass(frozen=True)
class Font:
    family: str
    path: str
    letters: frozenset[int]


@dataclass(frozen=True)
class Fonts:
    families: list[str]
    lacking: str  # the letters that cannot be drawn


def set_fonts(text: Text) -> None:
    text.set_fontfamily(fonts_for(text.get_text()).families)


def texts_of(figure: Figure) -> Iterator[Text]:
    """All that may hold a user's words."""
    yield from figure.texts
    for legend in figure.legends:
        yield from legend.texts
    for ax in figure.axes:
        yield from (*ax.texts, ax.title, ax.xaxis.label, ax.yaxis.label)


@cache
def fonts_for(words: str) -> Fonts:
    if _bundled(FONT).letters.issuperset(map(ord, words.replace("\n", ""))):
        return Fonts([FONT], "")  # each further font is a search at each pass
    visible = {ord(letter) for letter in words if unicodedata.category(letter)[0] not in "CZ"}
    lacking = visible.difference(*(_bundled(family).letters for family in FAMILIES))
    families = list(FAMILIES)
    while lacking:
        font = max(_installed(), key=lambda font: len(font.letters & lacking))
        if not font.letters & lacking:
            break
        _register(font.path)
        families.append(font.family)
        lacking -= font.letters
    if not JOINS_LETTERS:
        lacking |= {letter for letter in visible if letter in JOINED_SCRIPTS}
    return Fonts(families, "".join(map(chr, sorted(lacking))))


@cache
def _bundled(family: str) -> Font:
    path = str(fontManager.findfont(FontProperties(family=[family])))
    return Font(family, path, frozenset(FT2Font(path).get_charmap()))


@cache
def _installed() -> list[Font]:
    """Upright and regular ones, with serifs first. Matplotlib's own list would lack any that was
    installed after its first run."""
    fonts = []
    for path in sorted(findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):  # not a font that can be scaled
            file = FT2Font(path)
            entry = ttfFontProperty(file)
            is_regular = (entry.style, entry.stretch, entry.weight) == (
                "normal",
                "normal",
                REGULAR_WEIGHT,
            )
            if is_regular and "lastresort" not in entry.name.lower().replace(" ", ""):
                fonts.append(Font(entry.name, path, frozenset(file.get_charmap())))
    fonts.sort(
        key=lambda font: not any(kind in font.family for kind in ("Serif", "Naskh", "Times"))
    )
    return [*fonts, _bundled(ALSO_BUNDLED)]


_register = cache(fontManager.addfont)
