"""Frames for `rgb_array` rendering, drawn with Pillow: no window, and no plotting library."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._types import Floats

Colour: TypeAlias = tuple[int, int, int]

BLUE: Colour = (0, 114, 178)
ORANGE: Colour = (230, 159, 0)
GREEN: Colour = (0, 158, 115)
RED: Colour = (213, 94, 0)
GREY: Colour = (222, 222, 222)
DARK_GREY: Colour = (130, 130, 130)
BLACK: Colour = (40, 40, 40)

# In pixels. The margins hold a line of text above and below, and the numbers of the axes.
_WIDTH, _HEIGHT = 320, 240
_SIDE, _TEXT_LINE, _NUMBERS_LEFT, _NUMBERS_BELOW, _BLEED = 12, 26, 32, 12, 5


class Picture:
    """A white frame that shows the ranges `x` and `y`; shapes outside them are cut off.

    `axes` names the two axes, which then get a border and numbers. With `square`, a unit is as
    long across as it is up.
    """

    def __init__(
        self,
        x: tuple[float, float],
        y: tuple[float, float],
        *,
        axes: tuple[str, str] | None = None,
        square: bool = False,
    ) -> None:
        from PIL import Image, ImageDraw

        left, bottom = _SIDE, _HEIGHT - _TEXT_LINE
        if axes:
            left, bottom = left + _NUMBERS_LEFT, bottom - _NUMBERS_BELOW
        self._area = left, _TEXT_LINE, _WIDTH - _SIDE, bottom
        room = np.array([_WIDTH - _SIDE - left, bottom - _TEXT_LINE])
        spans = np.array([x[1] - x[0] or 1, y[1] - y[0] or 1])
        scale = np.full(2, (room / spans).min()) if square else room / spans
        self._scale = scale * [1, -1]  # rows of pixels run downwards
        self._middle = np.array([np.mean(x), np.mean(y)])
        self._centre = np.array([left, _TEXT_LINE]) + room / 2
        self._shapes = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
        self._pen = ImageDraw.Draw(self._shapes)
        self._texts: list[tuple[tuple[float, float], str, str, Colour]] = []
        if axes:
            self._add_axes(x, y, axes)

    @property
    def pixels(self) -> NDArray[np.uint8]:
        """The frame, `[height, width, 3]`."""
        from PIL import Image, ImageDraw

        left, top, right, bottom = self._area
        shown = left - _BLEED, top - _BLEED, right + _BLEED, bottom + _BLEED
        frame = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
        frame.paste(self._shapes.crop(shown), shown)
        pen = ImageDraw.Draw(frame)
        for place, text, anchor, colour in self._texts:
            pen.text(place, text, fill=colour, font=_font(), anchor=anchor)
        return np.array(frame)

    def box(self, x: tuple[float, float], y: tuple[float, float], colour: Colour) -> None:
        """Fill the rectangle that spans `x` and `y`."""
        (left, top), (right, bottom) = np.sort(self._place(x, y).round(), axis=0)
        if right > left and bottom > top:
            self._pen.rectangle((left, top, right - 1, bottom - 1), fill=colour)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: Colour, radius: int = 3) -> None:
        """Mark the points (x, y) with discs of `radius` pixels."""
        for column, row in self._place(x, y):
            corners = column - radius, row - radius, column + radius, row + radius
            self._pen.ellipse(corners, fill=colour)

    def line(self, x: ArrayLike, y: ArrayLike, colour: Colour, radius: int = 1) -> None:
        """Join the points (x, y) in order."""
        self._pen.line(self._place(x, y).ravel().tolist(), fill=colour, width=radius + 1)

    def label(self, x: float, y: float, text: str, anchor: str = "mm") -> None:
        """Write at (x, y). `anchor` is Pillow's: "mm" centres the text, "mt" hangs it below."""
        for column, row in self._place(x, y):
            self._texts.append(((column, row), text, anchor, BLACK))

    def header(self, left: str, right: str) -> None:
        """Write in the two top corners."""
        self._texts.append(((_SIDE, 12), left, "lm", BLACK))
        self._texts.append(((_WIDTH - _SIDE, 12), right, "rm", BLACK))

    def footer(self, text: str) -> None:
        """Write along the bottom edge."""
        self._texts.append(((_WIDTH / 2, _HEIGHT - 11), text, "mm", BLACK))

    def _add_axes(
        self, x: tuple[float, float], y: tuple[float, float], names: tuple[str, str]
    ) -> None:
        left, top, right, bottom = self._area
        self._pen.rectangle(self._area, outline=GREY)
        self._texts += [
            ((left, bottom + 9), short(x[0]), "lm", DARK_GREY),
            (((left + right) / 2, bottom + 9), names[0], "mm", DARK_GREY),
            ((right, bottom + 9), short(x[1]), "rm", DARK_GREY),
            ((left - 4, bottom - 5), short(y[0]), "rm", DARK_GREY),
            ((left - 4, (top + bottom) / 2), names[1], "rm", DARK_GREY),
            ((left - 4, top + 5), short(y[1]), "rm", DARK_GREY),
        ]

    def _place(self, x: ArrayLike, y: ArrayLike) -> Floats:
        points = np.column_stack([np.ravel(axis) for axis in np.broadcast_arrays(x, y)])
        placed: Floats = (points - self._middle) * self._scale + self._centre
        return placed[np.isfinite(placed).all(axis=1)].clip(-1e5, 1e5)


def short(number: float) -> str:
    """A number in a few characters."""
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e6 else f"{number + 0.0:.3g}"


@cache
def _font() -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(12)


def bar_chart(bars: Sequence[tuple[str, float, Colour]], footer: str) -> Picture:
    """Bars side by side, each given by its label, the share of it that is full, and its colour."""
    picture = Picture(x=(0, len(bars)), y=(-0.1, 1))
    for place, (label, share, colour) in enumerate(bars):
        picture.box((place + 0.15, place + 0.85), (0, 1), GREY)
        picture.box((place + 0.15, place + 0.85), (0, min(share, 1)), colour)
        picture.label(place + 0.5, -0.06, label)
    picture.footer(footer)
    return picture
