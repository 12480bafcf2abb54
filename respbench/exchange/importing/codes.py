"""Markers from a channel of trigger codes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from respbench.exchange.importing.limits import MAX_MARKERS
from respbench.exchange.importing.model import Marker

_CHANGING_SHARE = 0.2  # of its samples: a channel that changes more often is a signal
_HELD_S = 2.0  # a code that stays for longer marks a span, and not a moment


class CodeChanges:
    """Follows a channel's samples, and remembers where its value changes."""

    def __init__(self) -> None:
        self._count = 0
        self._changes: list[tuple[int, float]] = []
        self._is_signal = False

    def append(self, samples: NDArray[Any]) -> None:
        if len(samples) and not self._is_signal:
            codes = np.nan_to_num(samples.astype(np.float64))
            last = self._changes[-1][1] if self._changes else np.nan
            rows = np.flatnonzero(np.diff(codes, prepend=last) != 0)
            self._changes += zip((rows + self._count).tolist(), codes[rows].tolist(), strict=True)
            self._is_signal = len(self._changes) > MAX_MARKERS or bool((codes % 1).any())
        self._count += len(samples)

    def markers(self, rate_hz: float) -> list[Marker] | None:
        """One for each code but the resting one. None if these are not codes."""
        if self._is_signal or len(self._changes) > max(_CHANGING_SHARE * self._count, 10):
            return None
        lengths = np.diff([*(row for row, _ in self._changes), self._count]).tolist()
        spans = list(zip(self._changes, lengths, strict=True))
        codes = {code for _, code in self._changes}
        resting = 0.0
        if len(codes) <= 2:  # a button may rest high
            totals = {code: sum(n for (_, own), n in spans if own == code) for code in codes}
            resting = next((code for code in codes if totals[code] > 0.9 * self._count), 0.0)
        return [
            Marker(row / rate_hz, f"{code:.0f}", None, n / rate_hz * (n >= _HELD_S * rate_hz))
            for (row, code), n in spans
            if code != resting
        ]
