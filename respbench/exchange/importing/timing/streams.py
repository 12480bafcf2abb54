"""A file's rows on one time axis: even signals, blocks, and comments at their times."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from respbench.config.errors import BadValueError, InputError
from respbench.exchange.importing import limits
from respbench.exchange.importing.model import (
    EXAMPLE_RATE,
    Floats,
    Marker,
    Outputs,
    ReadOptions,
    RowBlock,
    Timeline,
    counted,
    gap,
    refusal,
)
from respbench.exchange.importing.timing.breaks import TimeJump, find_jumps
from respbench.exchange.importing.timing.spool import Spool, SpoolSpan
from respbench.exchange.importing.timing.stretch import Stretch

_FEW = 10  # rows, too few to tell a rate; or restarts, too few to be a habit
_BREATH_S = 5.0
_SAME_RATE = 0.02


class RowStream:
    """Columns that share their rows' times. With no `unit_s` they have none, only a rate."""

    def __init__(self, outputs: Outputs, unit_s: float | None, declared_hz: float | None) -> None:
        self.outputs = outputs
        self.unit_s = unit_s
        self.declared_hz = declared_hz
        self.values, self.stamps, self.lines = Spool(len(outputs)), Spool(), Spool()
        self.mended = Spool(2)
        self.comments: list[tuple[int, str]] = []  # each at its row
        self.stretches: list[Stretch] = []  # one for each block
        self.rate_hz = 1.0
        self.start_s = 0.0
        self.written = 0

    def add(
        self,
        values: Mapping[int, Floats],
        times: Floats | None,
        lines: NDArray[np.int64],
        comments: Sequence[tuple[int, str]] = (),
    ) -> None:
        room = max(limits.MAX_MARKERS + 1 - len(self.comments), 0)
        self.comments += [(self.values.count + row, text) for row, text in comments[:room]]
        self.values.append(*(values[number] for number in self.outputs))
        self.lines.append(lines.astype(np.float64))
        if times is not None:
            self.stamps.append(times)

    def add_chosen(
        self,
        own: NDArray[np.bool_],
        values: Mapping[int, Floats],
        times: Floats | None,
        lines: NDArray[np.int64],
        comments: Sequence[tuple[int, str]],
    ) -> None:
        """Add only the rows that are its `own`, but all the comments."""
        places = np.append(0, np.cumsum(own))
        self.add(
            {number: values[number][own] for number in self.outputs},
            None if times is None else times[own],
            lines[own],
            [(int(places[row]), text) for row, text in comments],
        )

    def spans(self, spool: Spool, break_lines: Sequence[int]) -> list[SpoolSpan]:
        rows = [0, *(bisect_left(self.lines, line) for line in break_lines), self.lines.count]
        return [SpoolSpan(spool, start, stop) for start, stop in pairwise(rows)]


class TimeAxis:
    """Collects a file's streams. Blocks are joined end to end, and start together in all of them.

    Use it as a context manager. `shares_rows` says that one line means one moment in every stream,
    and `row_name` is what the file has in place of lines.
    """

    def __init__(
        self, path: Path, options: ReadOptions, *, shares_rows: bool = True, row_name: str = "line"
    ) -> None:
        self._path = path
        self._options = options
        self._shares_rows = shares_rows
        self._row_name = row_name
        self._streams: list[RowStream] = []
        self._causes: dict[int, str] = {}  # by line; empty where the rows run on
        self._timeline = Timeline({})
        self._origins_s: list[tuple[float, float]] = []  # of each block: the file's time, and ours

    def __enter__(self) -> "TimeAxis":
        return self

    def __exit__(self, *_: object) -> None:
        for stream in self._streams:
            for spool in (stream.values, stream.stamps, stream.lines, stream.mended):
                spool.close()

    def stream(
        self, outputs: Outputs, *, unit_s: float | None = None, declared_hz: float | None = None
    ) -> RowStream:
        if len(self._streams) == limits.MAX_STREAMS:
            cause = f"more than {limits.MAX_STREAMS} of its signals have times of their own"
            raise refusal(self._path, cause, "Choose some of them with --channel.")
        self._streams.append(RowStream(outputs, unit_s, self._options.rate_hz or declared_hz))
        return self._streams[-1]

    def start_block(self, line: int, cause: str) -> None:
        self._causes[line] = cause

    def finish(self, stamped: Sequence[Marker] = ()) -> Timeline:
        """Pass on the samples. `stamped` are markers whose times are on the file's own clock."""
        timeline = self._timeline
        if not any(stream.values.count for stream in self._streams):
            raise refusal(self._path, "it holds no samples", "Check that it is the right file.")
        for stream in self._streams:
            self._drop_stray_end(stream)
        self._find_breaks()
        lines = sorted(self._causes)
        for stream in self._streams:
            self._judge(stream, lines)
        self._check_filled()
        for block, cause in enumerate(["", *map(self._causes.__getitem__, lines)]):
            self._write_block(block, cause)
        for stream in self._streams:
            timeline.rates_hz |= dict.fromkeys(stream.outputs, stream.rate_hz)
            timeline.starts_s |= dict.fromkeys(stream.outputs, stream.start_s)
            timeline.notes += self._account(stream)
        timeline.first_stamp_s = self._origins_s[0][0] if self._origins_s else None
        for marker in stamped if self._origins_s else ():
            begun = [pair for pair in self._origins_s if pair[0] <= marker.time_s]
            theirs_s, ours_s = max(begun, default=self._origins_s[0])
            timeline.markers.append(marker._replace(time_s=marker.time_s - theirs_s + ours_s))
        return timeline

    def _drop_stray_end(self, stream: RowStream) -> None:
        """A last row whose time is nowhere near the others is a total or a scrap, and no sample."""
        count = stream.stamps.count
        if count < _FEW:
            return
        *recent, last = stream.stamps.rows(max(count - 1000, 0), count)[:, 0].tolist()
        span, step = (
            max(max(recent) - min(recent), recent[-1] - stream.stamps[0]),
            last - recent[-1],
        )
        if span > 0 and not -span / 4 < step < 4 * span and len(set(recent)) >= _FEW:
            where = f"{self._row_name} {stream.lines[count - 1]:.0f}"
            self._timeline.notes.append(f"The time at {where} fits no other, so it was left out.")
            for spool in (stream.values, stream.stamps, stream.lines):
                spool.count -= 1

    def _find_breaks(self) -> None:
        timed = sorted((s for s in self._streams if s.unit_s), key=lambda s: -s.values.count)
        for stream in timed:
            jumps: list[TimeJump] = []
            for span in stream.spans(stream.stamps, sorted(self._causes)):
                for jump in find_jumps(span, stream.unit_s or 1.0, self._options.split):
                    jumps.append(jump)
                    if len(jumps) > limits.MAX_BREAKS:
                        cause = f"time jumps more than {limits.MAX_BREAKS} times"
                        raise self._no_rate(stream, jumps[0].row, cause, "Give the sample rate.")
            if not jumps:
                continue
            if len(self._streams) > 1 and not (stream is timed[0] and self._shares_rows):
                cause = f"the time of column {min(stream.outputs)} jumps, but not that of the rest"
                remedy = "Import the columns of one clock at a time, with --channel."
                raise self._refusal(stream, jumps[0].row, cause, remedy)
            self._take_jumps(stream, jumps)

    def _take_jumps(self, stream: RowStream, jumps: list[TimeJump]) -> None:
        restarts = [jump for jump in jumps if jump.step_s < 0]
        usual_s = float(np.median([-jump.step_s for jump in restarts])) if restarts else 0.0
        if len(restarts) > _FEW and usual_s < _BREATH_S:
            cause = (
                f"time starts again {len(restarts)} times, after about {usual_s:.3g} s each, "
                "and the file does not say how long it is from one start to the next"
            )
            remedy = "If the rows are evenly spaced, give their rate with --rate."
            if not self._options.split or stream.values.count < _FEW * len(restarts):
                raise self._no_rate(stream, restarts[0].row, cause, remedy)
            self._timeline.notes.append(f"Here {cause}. {remedy}")
        told: dict[bool, list[str]] = {True: [], False: []}
        for jump in jumps:
            line = int(stream.lines[jump.row])
            way = "leaps ahead" if jump.step_s > 0 else "goes back"
            cause = f"time {way} by {abs(jump.step_s):.6g} s at {self._row_name} {line}"
            self._causes[line] = cause if jump.is_break else ""
            told[jump.is_break].append(cause)
        for causes, done in (
            (told[True], "a new block starts there, after a break"),
            (told[False], "the clock was taken to have been reset, and the rows run on"),
        ):
            more = f", and jumps {counted(len(causes) - 1, 'more time')}" * (len(causes) > 1)
            self._timeline.notes += [f"T{cause[1:]}{more}; {done}." for cause in causes[:1]]

    def _judge(self, stream: RowStream, lines: Sequence[int]) -> None:
        for span in stream.spans(stream.values, lines):
            stretch = Stretch(span, stream.stamps, stream.mended, stream.unit_s)
            stream.stretches.append(stretch)
            try:
                stretch.judge(stream.declared_hz)
            except BadValueError as error:
                if span.size >= _FEW or span.size == stream.values.count:
                    raise self._no_rate(stream, span.start, error.cause, error.remedy) from error
        rated = sorted((s.values.size, s.rate_hz) for s in stream.stretches if s.rate_hz)
        found_hz = None
        if rated:
            fastest_hz = max(hz for size, hz in rated if size >= min(_FEW, rated[-1][0]))
            found_hz = fastest_hz if fastest_hz > rated[-1][1] * (1 + _SAME_RATE) else rated[-1][1]
        given_hz = self._options.rate_hz
        is_wrong = given_hz and found_hz and abs(found_hz / given_hz - 1) > _SAME_RATE
        if is_wrong and not self._options.resample:
            cause = f"the times give {found_hz:.6g} Hz, not {given_hz:.6g} Hz"
            remedy = "Leave out --rate, or add --resample to bring the rows to that rate."
            raise self._refusal(stream, 0, cause, remedy, rate=None)
        rate_hz = given_hz or found_hz or stream.declared_hz
        if rate_hz is None and stream.values.count:
            raise self._no_rate(stream, 0, "one row gives no sample rate", "Give it with --rate.")
        stream.rate_hz = rate_hz or 1.0

    def _check_filled(self) -> None:
        filled = 0.0
        for stream in self._streams:
            for stretch in (own for own in stream.stretches if not own.fits(stream.rate_hz)):
                samples = stretch.place(stretch.values.stop - 1, stream.rate_hz)
                filled += (samples - 2 * stretch.values.size) * len(stream.outputs)
                line = int(stream.lines[stretch.longest_gap[1]])
                limits.check_filled(self._path, filled, line if self._row_name == "line" else None)

    def _write_block(self, block: int, cause: str) -> None:
        blocks = self._timeline.blocks
        start_s = blocks[-1].stop_s if blocks else 0.0
        pairs = [(s, s.stretches[block]) for s in self._streams if s.stretches[block].values.size]
        firsts_s = [stretch.first_s for _, stretch in pairs if stretch.first_s is not None]
        is_one_clock = not firsts_s or max(firsts_s) - min(firsts_s) <= limits.MAX_GAP_S
        if not is_one_clock:
            note = "Its clocks start over an hour apart, and were taken to start together."
            self._timeline.notes += [note] * (note not in self._timeline.notes)
        self._origins_s += [(min(firsts_s), start_s)] if firsts_s else []
        for stream, stretch in pairs:
            first_s = stretch.first_s if is_one_clock else None
            late_s = 0.0 if first_s is None else first_s - min(firsts_s)
            self._write(stream, stretch, start_s + late_s)
        stop_s = max((s.start_s + s.written / s.rate_hz for s, _ in pairs), default=start_s)
        if blocks and not cause:
            blocks[-1] = blocks[-1]._replace(stop_s=stop_s)
        elif pairs:
            blocks.append(RowBlock(start_s, stop_s, cause))

    def _write(self, stream: RowStream, stretch: Stretch, start_s: float) -> None:
        stream.start_s = stream.start_s if stream.written else start_s
        lacking = max(round((start_s - stream.start_s) * stream.rate_hz) - stream.written, 0)
        limits.check_filled(self._path, lacking * len(stream.outputs))
        for output in stream.outputs.values():
            output.append(gap(lacking))
        stream.written += lacking
        _, start, stop = stretch.values
        low = bisect_left(stream.comments, start, key=lambda comment: comment[0])
        last = stop if stop == stream.values.count else stop - 1
        high = bisect_right(stream.comments, last, key=lambda comment: comment[0])
        for row, text in stream.comments[low:high]:
            place = stream.written + stretch.place(row, stream.rate_hz)
            self._timeline.markers.append(Marker(stream.start_s + place / stream.rate_hz, text))
        outputs = list(stream.outputs.values())
        for piece in stretch.samples(stream.rate_hz, [output.is_code for output in outputs]):
            for output, samples in zip(outputs, piece.T, strict=True):
                output.append(samples)
            stream.written += len(piece)

    def _account(self, stream: RowStream) -> list[str]:
        """One line on what was done to the stream's times, if anything was."""
        found: Counter[str] = sum((stretch.found for stretch in stream.stretches), Counter())
        is_copied = all(stretch.fits(stream.rate_hz) for stretch in stream.stretches)
        if is_copied and not found:
            return []
        faults = [
            f"{counted(found[key], thing)} {key}"
            for key, thing in (("bunched", "row"), ("out of order", "stamp"))
            if found[key]
        ]
        columns = ", ".join(map(str, stream.outputs))
        whose = f" in column{'s' * (len(stream.outputs) > 1)} {columns}" * (len(self._streams) > 1)
        is_even = all(stretch.is_even for stretch in stream.stretches) and not faults
        text = f"The rate differs{whose}" if is_even else f"Time is uneven{whose}"
        text += f" ({', '.join(faults)})" * bool(faults) + f": the {stream.values.count} rows were "
        if is_copied:
            return [f"{text}kept as they are, as even samples at {stream.rate_hz:.6g} Hz."]
        text += f"interpolated onto {stream.written} even samples at {stream.rate_hz:.6g} Hz"
        step_s = max(stretch.longest_step_s for stretch in stream.stretches)
        text += f", across steps of up to {step_s:.3g} s" * (step_s * stream.rate_hz > 2.5)
        if found["gaps"]:
            gaps_s = sum(stretch.gaps_s for stretch in stream.stretches)
            _, row = max(stretch.longest_gap for stretch in stream.stretches)
            text += (
                f", with {counted(found['gaps'], 'gap')} of {gaps_s:.4g} s in all (the longest "
                f"before {self._row_name} {stream.lines[row]:.0f})"
            )
        if found["passed over"]:
            text += (
                f"; {counted(found['passed over'], 'row')} fell between samples, which "
                "--resample with a higher --rate would catch"
            )
        return [f"{text}."]

    def _no_rate(self, stream: RowStream, row: int, cause: str, remedy: str) -> InputError:
        return self._refusal(
            stream, row, cause, remedy, rate=EXAMPLE_RATE, time=None, resample=None, split=None
        )

    def _refusal(
        self, stream: RowStream, row: int, cause: str, remedy: str, **settled_by: str | None
    ) -> InputError:
        line = int(stream.lines[row])
        if self._row_name == "line":
            return refusal(self._path, cause, remedy, line, **settled_by)
        return refusal(
            self._path, f"at {self._row_name} {line}, {cause}", remedy, None, **settled_by
        )
