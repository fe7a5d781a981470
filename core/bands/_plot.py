"""The picture of a band."""

from typing import TYPE_CHECKING

from ambigym._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_band(
    axes: "Axes | None", edges: Floats, lower: Floats, upper: Floats, samples: Floats
) -> "Figure":
    """Shade the band, with a tick for each sample, on `axes` or on a new figure."""
    from matplotlib.figure import Figure

    if axes is None:
        axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    axes.stairs(upper, edges, baseline=lower, fill=True, color="C0", alpha=0.3, label="band")
    ticks = samples[:: -(-len(samples) // 1000)]
    axes.plot(ticks, 0 * ticks, "|", color="0.25", alpha=0.5, label="samples")
    axes.set_ylabel("density")
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
