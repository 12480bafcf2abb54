"""Rows between one break and the next: judging their times, and making them even."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from respbench.config.errors import BadValueError
from respbench.exchange.importing.model import BLOCK_SAMPLES, Floats
from respbench.exchange.importing.timing.mending import grid_rate_hz, mend
from respbench.exchange.importing.timing.rates import steady_rate_hz, written_rate_hz
from respbench.exchange.importing.timing.spool import Spool, SpoolSpan

_MARGIN_ROWS = 1 << 15
_PROBED_ROWS = 4000


class Stretch:
    """`mended` takes each row's time and whether a gap comes before it, if they are needed."""

    def __init__(
        self, values: SpoolSpan, stamps: Spool, mended: Spool, unit_s: float | None
    ) -> None:
        self.values = values
        self.rate_hz: float | None = None  # at which its rows come
        self.is_even = True
        self.first_s: float | None = None  # on the file's clock
        self.found: Counter[str] = Counter()  # what was wrong with its times, and how often
        self.gaps_s = 0.0
        self.longest_step_s = 0.0  # that is no gap
        self.longest_gap = (0.0, values.start)  # its length, and the row after it
        self._stamps = SpoolSpan(stamps, values.start, values.stop)
        self._times = SpoolSpan(mended, 0, 0)
        self._unit_s = unit_s or 1.0
        self._slack_s = 0.0
        if unit_s and values.size:
            self.first_s = stamps[values.start] * unit_s

    def judge(self, declared_hz: float | None) -> None:
        if self.first_s is None or self.values.size < 2:
            return
        self.rate_hz = written_rate_hz(self._stamps, self._unit_s, declared_hz)
        if self.rate_hz is None:
            grid_hz = self._mend()
            steady_hz = None
            if not self.found["gaps"]:
                steady_hz = steady_rate_hz(self._times, 1.0, declared_hz, self._slack_s)
            self.rate_hz, self.is_even = steady_hz or grid_hz, steady_hz is not None

    def fits(self, rate_hz: float) -> bool:
        """Whether its rows are samples at this rate as they stand."""
        own_hz = self.rate_hz or rate_hz
        return self.is_even and abs(own_hz / rate_hz - 1) <= max(1 / max(self.values.size, 1), 1e-4)

    def place(self, row: int, rate_hz: float) -> float:
        """A row's place among the stretch's samples."""
        if self.fits(rate_hz):
            return row - self.values.start
        if not self._times.size:
            self._mend()
        spool, start, stop = self._times
        at = start + row - self.values.start
        return (spool[min(at, stop - 1)] - spool[start]) * rate_hz + (at >= stop)

    def samples(self, rate_hz: float, is_code: Sequence[bool]) -> Iterator[Floats]:
        """In pieces, with a signal to a column."""
        spool, start, stop = self.values
        step = max(BLOCK_SAMPLES // spool.width, 2)
        if self.fits(rate_hz):
            yield from (spool.rows(at, min(at + step, stop)) for at in range(start, stop, step))
            return
        done, total = 0, round(self.place(stop - 1, rate_hz)) + 1
        times, shift = self._times.spool, self._times.start - start
        for at in range(start, stop, step):
            low, high = max(at - 2, start), min(at + step, stop)
            times_s, follows_gap = times.rows(low + shift, high + shift).T
            places = np.round((times_s - times[start + shift]) * rate_hz, 3)
            places, values = np.maximum.accumulate(places), spool.rows(low, high)
            until = total if high == stop else math.floor(places[-1])
            passed_over = np.floor(places[:-2]) + 1 >= places[2:]
            self.found["passed over"] += int(passed_over.sum())
            for first in range(done, until, step):
                slots = np.arange(first, min(first + step, until), dtype=np.float64)
                yield _on_grid(slots, places, values, follows_gap, is_code)
            done = max(done, until)

    def _mend(self) -> float:
        """Work out each row's time, and return the rate of a grid that would hold them all."""
        spool, first = self._times.spool, self._stamps.spool[self.values.start]
        start, grid_hz, forth, back = spool.count, 0.0, 0.0, 0.0
        for low, window, own in self._stamps.windows(_MARGIN_ROWS):
            stamps_s = (window - first) * self._unit_s
            probed = partial(self.values.spool.rows, low, low + min(len(window), _PROBED_ROWS))
            mended = mend(stamps_s, probed)
            steps = np.diff(stamps_s)
            forth, back = forth + int((steps > 0).sum()), back + int((steps < 0).sum())
            if back > max(forth / 3, 2) or (back and not forth):
                cause = "time goes back nearly as often as it goes on, so it does not give the rate"
                raise BadValueError(cause, "If the rows are in order and even, give their rate.")
            if mended is None or mended.follows_gap[1:].all():
                cause = "time hardly moves, so it does not give the rate"
                raise BadValueError(cause, "A spreadsheet may have rounded it. Give the rate.")
            spool.append(mended.times_s[own], mended.follows_gap[own].astype(np.float64))
            steps_s = np.diff(mended.times_s, prepend=mended.times_s[0])[own]
            holes_s = steps_s * mended.follows_gap[own]
            self.longest_step_s = max(self.longest_step_s, float((steps_s - holes_s).max()))
            self.gaps_s += float(holes_s.sum())
            longest = float(holes_s.max()), low + own.start + int(holes_s.argmax())
            self.longest_gap = max(self.longest_gap, longest)
            self.found["gaps"] += int(mended.follows_gap[own].sum())
            self.found["bunched"] += int(mended.was_bunched[own].sum())
            self.found["out of order"] += int(mended.was_out_of_order[own].sum())
            self._slack_s = max(self._slack_s, mended.slack_s)
            grid_hz = max(grid_hz, grid_rate_hz(mended))
        self._times = SpoolSpan(spool, start, spool.count)
        self.first_s = first * self._unit_s + spool[start]
        return grid_hz


def _on_grid(
    slots: Floats, places: Floats, values: Floats, follows_gap: Floats, is_code: Sequence[bool]
) -> Floats:
    """Linear between rows. A row beside a gap or an empty cell keeps the slot nearest to it."""
    after = np.clip(np.searchsorted(places, slots, "right"), 1, len(places) - 1)
    before = after - 1
    widths = np.maximum(places[after] - places[before], 1e-9)
    shares = np.clip((slots - places[before]) / widths, 0, 1)[:, None]
    made = values[before] * (1 - shares) + values[after] * shares
    made = np.where(values[before] == values[after], values[before], made)
    nearest = np.where(shares[:, 0] < 0.5, before, after)
    made[:, is_code] = values[:, is_code][nearest]
    made[follows_gap[after] > 0] = np.nan
    own_slots = np.floor(places + 0.5).astype(np.int64) - int(slots[0])
    is_here = (own_slots >= 0) & (own_slots < len(slots))
    for column, is_stepwise in enumerate(is_code):
        rows = np.flatnonzero(is_here & np.isfinite(values[:, column]))
        takes_slot = np.isnan(made[own_slots[rows], column])
        if is_stepwise:  # a code that lasts one row must not fall between two slots
            takes_slot |= values[rows, column] != 0
        made[own_slots[rows[takes_slot]], column] = values[rows[takes_slot], column]
    return np.asarray(made)
