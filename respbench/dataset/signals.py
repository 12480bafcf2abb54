"""A channel's samples as the corrected run has them: measured, or computed from measured ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from respbench.analysis.arrays import Floats
from respbench.archive.records import SignalInfo

if TYPE_CHECKING:  # `check` reads the sections' options, and should not wait for h5py
    from respbench.archive.reader import Signal


@dataclass(frozen=True)
class ExcludedSpan:
    start_s: float
    stop_s: float
    reason: str


class CorrectedSignal(ABC):
    """Samples are read by number, and only when asked for. A gap or an excluded span is NaN."""

    inputs: Sequence["CorrectedSignal"] = ()

    def __init__(self, info: SignalInfo, count: int, excluded: Sequence[ExcludedSpan]) -> None:
        self.info = info
        self.count = count
        self.excluded = excluded

    @abstractmethod
    def _read(self, start: int, stop: int) -> NDArray[Any]:
        """A new array of the samples in `info.unit`."""

    @property
    def stop_s(self) -> float:
        return self.time_at(self.count)

    def time_at(self, index: float) -> float:
        return self.info.start_s + index / self.info.rate_hz

    def index_at(self, time_s: float) -> int:
        return self.info.index_at(time_s, self.count)

    def excluded_fraction(self, start_s: float, stop_s: float) -> float:
        """Of its samples in this span. Spans that overlap count once."""
        start, stop = self.index_at(start_s), self.index_at(stop_s)
        count, reached = 0, start
        for span in sorted(self.excluded, key=lambda span: span.start_s):
            first = max(self.index_at(span.start_s), reached)
            reached = max(min(self.index_at(span.stop_s), stop), reached)
            count += max(reached - first, 0)
        return count / max(stop - start, 1)

    def raw(self, start: int, stop: int) -> NDArray[Any]:
        """In `info.unit`, for sample numbers that the channel has."""
        raw = self._read(start, stop)
        for span in self.excluded:
            first, last = (self.index_at(t) - start for t in (span.start_s, span.stop_s))
            if last > 0 and first < len(raw):
                raw = raw if raw.dtype.kind == "f" else raw.astype(np.float64)
                raw[max(first, 0) : last] = np.nan
        return raw

    def raw_blocks(self, start_s: float, stop_s: float, size: int) -> Iterator[NDArray[Any]]:
        stop = self.index_at(stop_s)
        for start in range(self.index_at(start_s), stop, size):
            yield self.raw(start, min(start + size, stop))

    def samples(self, start: int, stop: int) -> Floats:
        """In engineering units. Those that the channel lacks at either end are NaN."""
        first, last = (min(max(index, 0), self.count) for index in (start, stop))
        scaled: Floats = self.raw(first, last).astype(np.float64) * self.info.scale
        scaled += self.info.offset
        if (first, last) == (start, stop):
            return scaled
        samples = np.full(stop - start, np.nan)
        samples[first - start : first - start + len(scaled)] = scaled
        return samples

    def samples_on(self, clock: SignalInfo, start: int, stop: int) -> Floats:
        """At the times of another channel's sample numbers, by straight lines between its own."""
        is_own = (clock.rate_hz, clock.start_s) == (self.info.rate_hz, self.info.start_s)
        if is_own or start >= stop:
            return self.samples(start, stop)
        times_s = clock.start_s + np.arange(start, stop) / clock.rate_hz
        places = np.round((times_s - self.info.start_s) * self.info.rate_hz, 6)
        first, last = math.floor(places[0]), math.ceil(places[-1]) + 1
        return np.asarray(np.interp(places, np.arange(first, last), self.samples(first, last)))


class MeasuredSignal(CorrectedSignal):
    def __init__(
        self, recorded: "Signal", info: SignalInfo, excluded: Sequence[ExcludedSpan]
    ) -> None:
        super().__init__(info, recorded.count, excluded)
        self._recorded = recorded

    def _read(self, start: int, stop: int) -> NDArray[Any]:
        return self._recorded.raw_by_number(start, stop)
