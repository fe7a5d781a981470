"""The picture of a band."""

from ambigym._lazy import figures, plot_axes
from ambigym._types import Floats


def plot_band(
    axes: "plot_axes.Axes | None", edges: Floats, lower: Floats, upper: Floats, samples: Floats
) -> "figures.Figure":
    """Shade the band, with a tick for each sample, on `axes` or on a new figure."""
    if axes is None:
        axes = figures.Figure(figsize=(7, 4), layout="constrained").subplots()
    axes.stairs(upper, edges, baseline=lower, fill=True, color="C0", alpha=0.3, label="band")
    ticks = samples[:: -(-len(samples) // 1000)]
    axes.plot(ticks, 0 * ticks, "|", color="0.25", alpha=0.5, label="samples")
    axes.set_ylabel("density")
    figure = axes.figure.figure
    assert isinstance(figure, figures.Figure)
    return figure
