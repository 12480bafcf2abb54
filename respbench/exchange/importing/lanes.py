"""Putting a text file's rows on a time axis: even rates, blocks, and comments at their times."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing.model import (
    BLOCK_SAMPLES,
    Floats,
    Marker,
    Outputs,
    ReadOptions,
    RowBlock,
    Timeline,
    gap,
    refusal,
)
from respbench.exchange.importing.rows import Rows
from respbench.exchange.importing.timing import TimeAudit, plain_rates

MAX_MARKERS = 100_000
_BRIDGED_INTERVALS = 2.5
_BRIDGED_S = 0.1
_MAX_HOLE_SAMPLES = 1 << 28


class ColumnGroup:
    """Columns that share their rows' times. Without times, they have the declared rate."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        outputs: Outputs,
        *,
        declared_hz: float | None = None,
        unit_s: float = 1.0,
    ) -> None:
        self.outputs = outputs
        self.count = 0
        self.comments: list[tuple[float, str]] = []  # each at its sample
        self.rate_hz = options.rate_hz  # else known after the first block
        self.last_time = -math.inf
        self._path = path
        self._options = options
        self._declared_hz = declared_hz
        self._unit_s = unit_s
        self._audit: TimeAudit | None = None
        self._grid: _Grid | None = None
        self._first_line = 0

    def add(
        self,
        values: Mapping[int, Floats],
        times: Floats | None,
        lines: NDArray[np.int64],
        comments: Sequence[tuple[int, str]] = (),
    ) -> None:
        places = np.arange(self.count, self.count + len(lines) + 1, dtype=np.float64)
        if len(lines):
            self._first_line = self._first_line or int(lines[0])
            if times is not None:
                self._refuse_going_back(times, lines)
            if times is not None and self._options.resample:
                places[:-1] = self._resample(values, times * self._unit_s, lines)
                places[-1] = self.count
            else:
                self._copy(values, times, lines)
        room = max(MAX_MARKERS - len(self.comments), 0)
        self.comments += [(float(places[row]), text) for row, text in comments[:room]]

    def end_block(self) -> None:
        audit, line = self._audit, self._first_line
        self._audit, self._grid, self.last_time, self._first_line = None, None, -math.inf, 0
        if audit is not None:
            try:
                if audit.count > 1:
                    found_hz = audit.rate_hz(self.rate_hz or self._declared_hz)
                    self._agree(found_hz, audit.count, line)
            finally:
                audit.close()
        self.rate_hz = self.rate_hz or self._declared_hz
        if self.rate_hz is None and self.count:
            raise refusal(self._path, "one row gives no sample rate", "Give --rate HZ.", line)

    def pad_to(self, time_s: float) -> None:
        if self.rate_hz:
            lacking = max(round(time_s * self.rate_hz) - self.count, 0)
            self._emit(dict.fromkeys(self.outputs, gap(lacking)), lacking)

    def _copy(
        self, values: Mapping[int, Floats], times: Floats | None, lines: NDArray[np.int64]
    ) -> None:
        if times is not None:
            self._audit = self._audit or TimeAudit(self._path, self._unit_s)
            self._audit.add(times, lines)
        self._emit(values, len(lines))

    def _emit(self, values: Mapping[int, Floats], count: int) -> None:
        for number, output in self.outputs.items():
            output(values[number])
        self.count += count

    def _agree(self, found_hz: float, count: int, line: int) -> None:
        self.rate_hz = self.rate_hz or found_hz
        if abs(found_hz / self.rate_hz - 1) > max(1 / count, 1e-4):
            cause = f"from here the times give {found_hz:.6g} Hz, not {self.rate_hz:.6g} Hz"
            remedy = "Give only one of --time and --rate, or add --resample for one rate."
            raise refusal(self._path, cause, remedy, line)

    def _refuse_going_back(self, times: Floats, lines: NDArray[np.int64]) -> None:
        before = np.concatenate([[self.last_time], times[:-1]])
        if len(back := np.flatnonzero(times < before)):
            row = back[0]
            raise refusal(
                self._path,
                f"time goes back by {(before[row] - times[row]) * self._unit_s:.6g} s",
                "If a new recording starts here, give --split. If only the time stamps are "
                "wrong, give --rate HZ and no --time.",
                lines[row],
            )
        self.last_time = float(times[-1])

    def _resample(
        self, values: Mapping[int, Floats], times_s: Floats, lines: NDArray[np.int64]
    ) -> Floats:
        """Emit the grid's samples up to the last row, and return each row's place among them."""
        self.rate_hz = self.rate_hz or self._usual_rate_hz(times_s, lines)
        self._grid = self._grid or _Grid(float(times_s[0]), self.count)
        grid = self._grid
        own = grid.first_sample + np.round((times_s - grid.origin_s) * self.rate_hz, 3)
        places = np.concatenate([grid.held_place, own])
        if own[-1] - self.count > _MAX_HOLE_SAMPLES:
            line = lines[np.diff(own, prepend=places[0]).argmax()]
            cause = "time leaps so far ahead here that the gap cannot be stored"
            raise refusal(self._path, cause, "Correct it, or cut the file in two.", line)
        joined = {n: np.concatenate([grid.held.get(n, []), values[n]]) for n in self.outputs}
        longest = max(_BRIDGED_INTERVALS, _BRIDGED_S * self.rate_hz)
        stop = math.floor(places[-1]) + 1
        for start in range(self.count, stop, BLOCK_SAMPLES):
            slots = np.arange(start, min(start + BLOCK_SAMPLES, stop), dtype=np.float64)
            after = np.searchsorted(places, slots)
            hole = places[after] - places[np.maximum(after - 1, 0)]
            unknown = (hole > longest) & (places[after] != slots)
            made = {
                n: np.where(unknown, np.nan, np.interp(slots, places, v)) for n, v in joined.items()
            }
            self._emit(made, len(slots))
        grid.held_place, grid.held = places[-1:], {n: v[-1:] for n, v in joined.items()}
        return own

    def _usual_rate_hz(self, times_s: Floats, lines: NDArray[np.int64]) -> float:
        steps = np.diff(times_s)
        usual = float(np.median(steps)) if len(steps) else 0.0
        if usual <= 0:
            cause = "the time stamps repeat too often to give a sample rate"
            raise refusal(self._path, cause, "Give --rate HZ and no --time.", lines[0])
        mean_hz = 1 / float(steps[steps < 1.5 * usual].mean())
        return next(rate for rate in plain_rates(mean_hz) if abs(rate / mean_hz - 1) < 0.005)


class _Grid:
    """Where a block's even grid starts, and the row that is held over from the last chunk."""

    def __init__(self, origin_s: float, first_sample: int) -> None:
        self.origin_s = origin_s
        self.first_sample = first_sample
        self.held_place: Floats = np.empty(0)
        self.held: dict[int, Floats] = {}


class ColumnGroups:
    """All the lanes of a file. Blocks are joined end to end, and start together in every lane."""

    def __init__(self, path: Path, lanes: Sequence[ColumnGroup]) -> None:
        self._path = path
        self._lanes = lanes
        self._blocks: list[RowBlock] = []
        self._cause = ""

    def start_block(self, cause: str) -> None:
        self._end_block()
        for lane in self._lanes:
            lane.pad_to(self._blocks[-1].stop_s if self._blocks else 0.0)
        self._cause = cause

    def in_blocks(self, rows: Rows, time: int) -> Iterator[Rows]:
        """The rows in pieces, with a new block started wherever their time goes back."""
        steps = np.diff(rows.values[time], prepend=self._lanes[0].last_time)
        edges = [0, *np.flatnonzero(steps < 0).tolist(), len(steps) + 1]
        for i, (start, stop) in enumerate(pairwise(edges)):
            if i:
                self.start_block(f"time starts again on line {rows.lines[start]}")
            yield rows.between(start, stop)

    def finish(self) -> Timeline:
        self._end_block()
        if not self._blocks:
            raise refusal(self._path, "it holds no samples", "Check that it is the right file.")
        timeline = Timeline({}, blocks=self._blocks)
        for lane in self._lanes:
            rate_hz = lane.rate_hz or 1.0  # only a lane without samples has none
            timeline.rates_hz |= dict.fromkeys(lane.outputs, rate_hz)
            timeline.markers += [Marker(place / rate_hz, text) for place, text in lane.comments]
            if len(lane.comments) == MAX_MARKERS:
                timeline.notes.append(f"Only the first {MAX_MARKERS} comments were kept.")
        return timeline

    def _end_block(self) -> None:
        for lane in self._lanes:
            lane.end_block()
        start_s = self._blocks[-1].stop_s if self._blocks else 0.0
        stop_s = max((lane.count / lane.rate_hz for lane in self._lanes if lane.rate_hz), default=0)
        if stop_s > start_s:
            self._blocks.append(RowBlock(start_s, stop_s, self._cause))
