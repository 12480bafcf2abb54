"""Tick labels that people can read: SI prefixes at any scale, and no mathtext, which is off."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from respbench.reports.prefixes import shown_unit

_LABEL = re.compile(r"(.*)\(([^()]*)\)", re.DOTALL)  # as plotting.axis_label writes it
# Beyond these, matplotlib would write a power of ten over the axis, where the title is.
_LEAST_PLAIN, _GREATEST_PLAIN = 1e-4, 1e6
_AUTOMATIC = (ticker.ScalarFormatter, ticker.LogFormatterMathtext)


def label_ticks(figure: Figure) -> None:
    for labels, axes in (*_by_label(figure, "x"), *_by_label(figure, "y")):
        units = {match[2] if (match := _LABEL.fullmatch(t.get_text())) else "" for t in labels}
        ends = [end for axis in axes for end in axis.get_view_interval()]
        unit = shown_unit(units.pop() if len(units) == 1 else "", [max(map(abs, ends))])
        for label in labels if unit.factor != 1 else ():
            label.set_text(f"{label.get_text().rpartition('(')[0]}({unit.name})")
        for axis in {id(axis.major): axis for axis in axes}.values():  # shared ones once
            _format_ticks(axis, unit.factor)


def _by_label(figure: Figure, side: str) -> Iterator[tuple[Sequence[Text], Sequence[Axis]]]:
    """The axes that must be scaled together, with the labels that state their unit."""
    sharing: dict[int, list[Axis]] = defaultdict(list)
    for axis in (getattr(axes, f"{side}axis") for axes in figure.axes):
        if isinstance(axis.get_major_formatter(), _AUTOMATIC):
            sharing[id(axis.major)].append(axis)
    groups = [([a.label for a in axes if a.label.get_text()], axes) for axes in sharing.values()]
    bare = [axis for labels, axes in groups if not labels for axis in axes]
    whole_text = figure.get_supxlabel() if side == "x" else figure.get_supylabel()
    of_whole = [text for text in figure.texts if whole_text and text.get_text() == whole_text]
    if bare and not of_whole:  # they are read by a neighbour's label
        yield [t for labels, _ in groups for t in labels], [a for _, axes in groups for a in axes]
    else:
        yield from (group for group in [*groups, (of_whole, bare)] if all(group))


def _format_ticks(axis: Axis, factor: float) -> None:
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
        plain = ticker.FuncFormatter(partial(_tick, factor, 0.0))
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(plain if high < 10 * low else ticker.NullFormatter())
    elif factor != 1 or not _LEAST_PLAIN <= max(-low, high) < _GREATEST_PLAIN:
        axis.set_major_formatter(ticker.FuncFormatter(partial(_tick, factor, 1e-9 * (high - low))))


def _tick(factor: float, negligible: float, value: float, position: int | None) -> str:
    return f"{value * factor:.9g}".replace("-", "−") if abs(value) > negligible else "0"
