"""How figures look, and a Figure that keeps users' text as text whenever it is drawn."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

INK, MUTED, FAINT = "#1c2430", "#566173", "#e3e7ed"
# Okabe and Ito's palette, which colour-blind readers can tell apart. Shape or a letter always goes with it.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#444444", "#c9b800")
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":")
_HATCHES = ("", "///", "...", "\\\\\\", "xx")
_FONT = "DejaVu Sans"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "font.size": 9.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "hatch.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.fonttype": "none",  # text stays text, which the reader's own fonts then draw
    "svg.hashsalt": "repairlab",  # the same figure gives the same file
}


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> str:
    return _DASHES[index % len(_DASHES)]


def hatch(index: int) -> str:
    return _HATCHES[index % len(_HATCHES)]


class StyledFigure(Figure):
    """Matplotlib makes tick labels as it draws, so the style has to be in force then too."""

    fonts: tuple[str, ...] = (_FONT,)

    @contextmanager
    def styled(self) -> Iterator[None]:
        with mpl.rc_context({**_STYLE, "font.family": [*self.fonts, "sans-serif"]}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
            yield

    def draw(self, renderer: Any) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain Figure only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def fonts_for(text: str) -> tuple[str, ...]:
    """The usual font, then installed ones for any characters of `text` that it lacks."""
    fonts = [_FONT]
    missing = {ord(character) for character in text if character.isprintable()}
    missing -= _characters(font_manager.findfont(_FONT))
    upright = [f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight in (400, "normal")]
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if missing and not font.name.startswith("Last Resort") and missing & _characters(font.fname):
            fonts.append(font.name)
            missing -= _characters(font.fname)
    return tuple(fonts)


@cache
def _characters(font_file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # matplotlib's list may name a font that has since been removed
        return frozenset(font_manager.get_font(font_file).get_charmap())
    return frozenset()
