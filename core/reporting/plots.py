"""The one plot style. A plot is a drawing function, run only when a picture is asked for."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ambigym._checks import choice
from ambigym._files import PathLike, write_atomically
from ambigym._text import tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

Canvas: TypeAlias = "Figure | SubFigure"

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a800")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

_DPI = 130
_MOST_PIXELS_A_SIDE = 16_000
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.prop_cycle": f"cycler(color={[color[1:] for color in COLORS]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.titlesize": "large",
    "figure.titleweight": "bold",
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.edgecolor": "none",
    "svg.fonttype": "none",  # The viewer draws the text, so that names in any script show.
    "svg.hashsalt": "ambigym",  # The same plot gives the same bytes.
    "text.parse_math": True,
    "text.usetex": False,
}
_NO_DATE: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def literal(text: object) -> str:
    """A user's text as a label: `$` starts no formula, and a leading `_` hides no legend entry."""
    shown = tidy(str(text))
    if len(shown) > 60:
        shown = shown[:40] + "…" + shown[-19:]
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


@dataclass(frozen=True)
class Plot:
    """A titled picture. `draw` fills an empty figure of `size` inches."""

    title: str
    draw: Callable[[Canvas], object]
    size: tuple[float, float] = (7.0, 4.0)

    def figure(self) -> "Figure":
        """The plot as a matplotlib figure."""
        return figure_of([self])

    def save(self, path: PathLike) -> None:
        """Write a .png, .svg or .pdf file."""
        write_atomically(path, render([self], Path(path).suffix.lower()))


def figure_of(plots: Sequence[Plot]) -> "Figure":
    """One matplotlib figure of `plots`, each below the one before."""
    with _style():
        figure = _stack(plots)
        figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
    return figure


def render(plots: Sequence[Plot], suffix: str) -> bytes:
    """One picture of `plots`, each below the one before."""
    choice("a picture's file ending", suffix, PICTURE_SUFFIXES)
    picture = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught, _style():
        figure = _stack(plots)
        dpi = min(_DPI, _MOST_PIXELS_A_SIDE / max(figure.get_size_inches()))
        figure.savefig(picture, format=suffix[1:], dpi=dpi, metadata=_NO_DATE.get(suffix))
    glyphs = [warning for warning in caught if "missing from" in str(warning.message)]
    if glyphs and suffix != ".svg":
        warnings.warn(
            "the plot's font lacks some characters of the names: an .svg or .html file shows them",
            stacklevel=2,
        )
    for warning in caught:
        if warning not in glyphs:
            warnings.warn(warning.message, stacklevel=2)
    return picture.getvalue()


@contextmanager
def _style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE):
        yield


def _stack(plots: Sequence[Plot]) -> "Figure":
    from matplotlib.figure import Figure

    heights = [plot.size[1] for plot in plots]
    width = max(plot.size[0] for plot in plots)
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    canvases: Sequence[Canvas] = [figure]
    if len(plots) > 1:
        canvases = list(figure.subfigures(len(plots), squeeze=False, height_ratios=heights)[:, 0])
    for plot, canvas in zip(plots, canvases, strict=True):
        canvas.suptitle(tidy(plot.title), parse_math=False)
        plot.draw(canvas)
    return figure
