"""The palette and the small helpers that all figures share. It does not import matplotlib."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from respbench.analysis.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#707070"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")

_MAX_LINE_POINTS = 2400
_MAX_VECTOR_POINTS = 1000


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def series(index: int) -> dict[str, Any]:
    """A colour and a marker, so that series can be told apart in grey print too."""
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)]}


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def thinned(x: ArrayLike, y: ArrayLike, most: int = _MAX_LINE_POINTS) -> tuple[Floats, Floats]:
    """At most `most` points that keep every spike: each stretch's least and greatest, in order."""
    xs, ys = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if len(ys) <= most:
        return xs, ys
    width = -(-len(ys) // (most // 2))
    rows = np.pad(ys, (0, -len(ys) % width), mode="edge").reshape(-1, width)
    gap = np.isnan(rows)
    ends = np.where(gap, np.inf, rows).argmin(axis=1), np.where(gap, -np.inf, rows).argmax(axis=1)
    picks = np.sort(np.column_stack(ends)) + width * np.arange(len(rows))[:, None]
    kept = np.minimum(picks.ravel(), len(ys) - 1)
    return xs[kept], ys[kept]


def plot_trace(axes: "Axes", x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    axes.plot(*thinned(x, y), **{"linewidth": 0.7, **style})
    axes.margins(x=0)


def scatter(axes: "Axes", x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Points. A dense cloud is made faint, and is stored as an image even in the PDF."""
    usual: dict[str, Any] = {"linestyle": "none", "marker": "o"}
    if np.size(x) > _MAX_VECTOR_POINTS:
        usual |= {"rasterized": True, "markersize": 2, "markeredgewidth": 0, "alpha": 0.35}
    axes.plot(x, y, **usual | style)


def shade_spans(
    axes: "Axes", starts: Iterable[float], stops: Iterable[float], **style: Any
) -> None:
    """Shade stretches of the x axis, over the full height."""
    spans = [(start, stop - start) for start, stop in zip(starts, stops, strict=True)]
    usual: dict[str, Any] = {"facecolor": ORANGE, "alpha": 0.25, "linewidth": 0}
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **usual | style)


def level(axes: "Axes", y: float, **style: Any) -> None:
    """A thin horizontal line: zero, a bias or a limit."""
    axes.axhline(y, **{"color": GREY, "linewidth": 0.8, "zorder": 1, **style})


def panels(figure: "Figure", count: int, columns: int = 1, **options: Any) -> list["Axes"]:
    """`count` axes in a grid, row by row. The options are those of `Figure.subplots`."""
    columns = min(columns, count)
    grid = list(figure.subplots(-(-count // columns), columns, squeeze=False, **options).flat)
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def fixed_panels(
    figure: "Figure",
    count: int,
    columns: int = 1,
    *,
    left_in: float = 0.8,
    below_in: float = 0.48,
    right_in: float = 0.18,
    **options: Any,
) -> list["Axes"]:
    """`panels` with set margins, as fitting them to the labels takes longer than drawing them.

    There is room for a title over each, and `below_in` inches between rows.
    """
    columns = min(columns, count)
    rows, (width_in, height_in) = -(-count // columns), figure.get_size_inches()
    top_in, bottom_in, beside_in = 0.34, 0.48, 0.2
    panel_width_in = (width_in - left_in - right_in - (columns - 1) * beside_in) / columns
    panel_height_in = (height_in - top_in - bottom_in - (rows - 1) * below_in) / rows
    margins = {
        "left": left_in / width_in,
        "right": 1 - right_in / width_in,
        "bottom": bottom_in / height_in,
        "top": 1 - top_in / height_in,
        "wspace": beside_in / panel_width_in,
        "hspace": below_in / panel_height_in,
    }
    figure.set_layout_engine(None)
    return panels(figure, count, columns, gridspec_kw=margins, **options)
