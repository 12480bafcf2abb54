"""Lab Streaming Layer's XDF files, through pyxdf, which puts all the streams on one clock."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from respbench.config.errors import import_extra
from respbench.exchange.importing import limits
from respbench.exchange.importing.model import FileColumn, Marker, Outputs, ReadOptions, Timeline
from respbench.exchange.importing.timing.streams import TimeAxis
from respbench.exchange.importing.titles import (
    bare_unit,
    choose_part,
    folded,
    tidy,
    with_distinct_titles,
)


class Xdf:
    format_name = "XDF"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._options = options
        streams, self._is_damaged = _load(path)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        self._marker_streams = list(filter(_holds_markers, streams))
        signals = [stream for stream in streams if not _holds_markers(stream)]
        if options.part is not None:
            names = [_fact(stream["info"], "name") for stream in signals]
            signals = [signals[names.index(choose_part(path, "stream", names, [], options.part))]]
        limits.check_columns(path, sum(stream["time_series"].shape[1] for stream in signals))
        self._signals = signals
        self._sources: dict[int, tuple[int, int]] = {}  # each column's stream, and its place there
        self.columns: Sequence[FileColumn] = self._name_columns()

    def read(self, outputs: Outputs) -> Timeline:
        by_stream = defaultdict(list)
        for number in outputs:
            by_stream[self._sources[number][0]].append(number)
        markers = [
            Marker(float(time_s), text)
            for stream in self._marker_streams
            for time_s, row in zip(stream["time_stamps"], stream["time_series"], strict=True)
            if (text := tidy(" ".join(c if isinstance(c, str) else f"{c:.10g}" for c in row)))
        ]
        with TimeAxis(self._path, self._options, shares_rows=False, row_name="sample") as axis:
            for index, numbers in by_stream.items():
                own = self._signals[index]
                declared_hz = float(_fact(own["info"], "nominal_srate") or 0) or None
                stream = axis.stream(
                    {n: outputs[n] for n in numbers}, unit_s=1.0, declared_hz=declared_hz
                )
                times_s, series = own["time_stamps"], own["time_series"]
                step = 1 << 16
                for start in range(0, len(times_s), step):
                    rows = slice(start, start + step)
                    values = {n: series[rows, self._sources[n][1]] for n in numbers}
                    lines = np.arange(len(times_s[rows]), dtype=np.int64) + start + 1
                    stream.add_chosen(np.isfinite(times_s[rows]), values, times_s[rows], lines, [])
            timeline = axis.finish(markers)
        if self._is_damaged:
            timeline.notes.append("The file is cut short or damaged; its sound parts were read.")
        return timeline

    def _name_columns(self) -> list[FileColumn]:
        columns: list[FileColumn] = []
        for index, stream in enumerate(self._signals):
            name, width = _fact(stream["info"], "name"), stream["time_series"].shape[1]
            listed = _inside(_inside(stream["info"], "desc"), "channels").get("channel", [])
            for at in range(width):
                facts = listed[at] if at < len(listed) and isinstance(listed[at], dict) else {}
                title = _fact(facts, "label") or (name if width == 1 else f"{name} {at + 1}")
                unit, number = bare_unit(_fact(facts, "unit")), len(columns) + 1
                columns.append(FileColumn(number, title or "stream", unit, (f"{name}/{title}",)))
                self._sources[number] = index, at
        titles = [folded(column.title) for column in columns]
        return with_distinct_titles(
            [
                replace(c, title=c.aliases[0]) if titles.count(folded(c.title)) > 1 else c
                for c in columns
            ]
        )


def _load(path: Path) -> tuple[list[dict[str, Any]], bool]:
    """The streams, and whether the library met damage, which it only logs."""
    pyxdf = import_extra("pyxdf", "formats")
    limits.check_loaded(path, path.stat().st_size)
    logger, errors = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    errors.setLevel(logging.ERROR)
    logger.addHandler(errors)
    try:
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        logger.removeHandler(errors)
    return streams, bool(errors.buffer)


def _holds_markers(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    is_irregular = not float(_fact(info, "nominal_srate") or 0)
    is_named_so = folded(_fact(info, "type")).rstrip("s") in ("marker", "event", "trigger", "stim")
    is_few = len(stream["time_stamps"]) < 2
    return _fact(info, "channel_format") == "string" or (is_irregular and (is_named_so or is_few))


def _inside(element: dict[str, Any], name: str) -> dict[str, Any]:
    return next((own for own in element.get(name, []) if isinstance(own, dict)), {})


def _fact(element: dict[str, Any], name: str) -> str:
    return next((tidy(own) for own in element.get(name, []) if isinstance(own, str)), "")
