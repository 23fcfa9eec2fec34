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
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from rsiv.render.text import JOINED_SCRIPTS

# STIXGeneral's commonest letters. Cutting a font from the whole takes each PDF 0.08 s longer, and a
# study with 20 outcomes has over 80.
FONT = "rsiv Serif"
fontManager.addfont(Path(__file__).with_name("serif.ttf"))
FAMILIES = [FONT, "STIXGeneral", "DejaVu Serif"]  # the last two come with matplotlib
ALSO_BUNDLED = "DejaVu Sans"
REGULAR_WEIGHT = 400
JOINS_LETTERS = matplotlib.__version_info__ >= (3, 11)  # as Arabic and Hindi need


@dataclass(frozen=True)
class Font:
    family: str
    path: str
    letters: frozenset[int]


@dataclass(frozen=True)
class Fonts:
    families: list[str]
    lacking: str  # the letters that cannot be drawn
    can_be_embedded: bool = True


def set_fonts(text: Text) -> None:
    fonts = fonts_for(text.get_text())
    text.set_fontfamily(fonts.families)
    if not fonts.can_be_embedded:
        text.set_path_effects([Normal()])  # which draws the letters as outlines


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
    can_be_embedded = True
    while lacking:
        font = max(_installed(), key=lambda font: len(font.letters & lacking))
        if not font.letters & lacking:
            break
        _register(font.path)
        families.append(font.family)
        can_be_embedded &= _is_true_type(font.path)
        lacking -= font.letters
    if not JOINS_LETTERS:
        lacking |= {letter for letter in visible if letter in JOINED_SCRIPTS}
    return Fonts(families, "".join(map(chr, sorted(lacking))), can_be_embedded)


def _is_true_type(path: str) -> bool:
    """Matplotlib embeds any other font as if it were, such as Noto CJK, and then some viewers show
    none of its letters. Only TrueType outlines need version 1 of this table."""
    table = FT2Font(path).get_sfnt_table("maxp")
    return table is not None and table["version"][0] == 1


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
