"""Lung volume as a chain of smooth moves, shared between ribcage and abdomen."""

import bisect
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from respbench.simulation.signals import Array

# From the share of a move's time that has passed, to the share of its volume and that one's slope.
Curve = Callable[[Array], tuple[Array, Array]]

BLOW_S = 15.0
_BLOW_RISE_S = 0.03
_SLOW_LUNG_SHARE = 0.2
_SLOW_LUNG_FACTOR = 2.8
_MIN_BREATH_L = 0.02


def tidal_curve(skew: float) -> Curve:
    """Half a sine of flow, which peaks early if `skew` is positive."""
    return partial(_tidal, skew)


def blow_curve(emptying_s: float) -> Curve:
    """A fast and a slow part of the lung, emptying as the effort builds up."""
    return partial(_blow, emptying_s)


def _tidal(skew: float, progress: Array) -> tuple[Array, Array]:
    angle = np.pi * progress * (1 + skew * (1 - progress))
    return (1 - np.cos(angle)) / 2, np.pi / 2 * np.sin(angle) * (1 + skew * (1 - 2 * progress))


def _blow(emptying_s: float, progress: Array) -> tuple[Array, Array]:
    time_s = progress * BLOW_S
    rise = np.exp(-time_s / _BLOW_RISE_S)
    done, slope = np.ones_like(time_s), np.zeros_like(time_s)
    for share, factor in ((1 - _SLOW_LUNG_SHARE, 1.0), (_SLOW_LUNG_SHARE, _SLOW_LUNG_FACTOR)):
        constant_s = factor * emptying_s
        decay, weight = np.exp(-time_s / constant_s), share / (constant_s - _BLOW_RISE_S)
        done -= weight * (constant_s * decay - _BLOW_RISE_S * rise)
        slope += weight * (decay - rise) * BLOW_S
    return done, slope


class Move(NamedTuple):
    """Go to a volume above the resting level; with no volume, stay still."""

    length_s: float
    volume_l: float | None = None
    chest_share: float = 0.0
    curve: Curve = tidal_curve(0.0)
    chest_lead: float = 0.0


class TrueBreath(NamedTuple):
    onset_s: float
    peak_s: float
    end_s: float
    inhaled_l: float
    exhaled_l: float


class _Leg(NamedTuple):
    start_s: float
    volume_l: float
    chest_l: float
    move: Move


class Lungs:
    """Follows a script of moves. A move is drawn only when time reaches it."""

    def __init__(self, script: Iterator[Move]) -> None:
        self._script = script
        self._legs = [_Leg(0.0, 0.0, 0.0, Move(0.2))]

    def volume_l(self, time_s: float) -> float:
        return float(self.at(np.array([time_s]))[0, 0])

    def switch(self, script: Iterator[Move], now_s: float) -> None:
        """Break off whatever is under way."""
        volume_l, chest_l, _ = self.at(np.array([now_s]))[:, 0].tolist()
        self._script = script
        self._legs.append(_Leg(now_s, volume_l, chest_l, next(script)))

    def at(self, times_s: Array) -> Array:
        """Rows of the volume, the ribcage's part of it, and the flow."""
        self.catch_up(times_s[-1])
        first = bisect.bisect_right(self._legs, times_s[0], key=lambda leg: leg.start_s) - 1
        last = bisect.bisect_right(self._legs, times_s[-1], key=lambda leg: leg.start_s)
        legs = self._legs[first:last]
        edges = [0, *times_s.searchsorted([leg.start_s for leg in legs[1:]]), len(times_s)]
        rows = np.empty((3, len(times_s)))
        for leg, start, end in zip(legs, edges, edges[1:], strict=False):
            _follow(leg, times_s[start:end], rows[:, start:end])
        return rows

    def catch_up(self, time_s: float) -> None:
        while (leg := self._legs[-1]).start_s + leg.move.length_s <= time_s:
            move, volume_l, chest_l = leg.move, leg.volume_l, leg.chest_l
            if move.volume_l is not None:
                volume_l, chest_l = move.volume_l, move.volume_l * move.chest_share
            self._legs.append(
                _Leg(leg.start_s + move.length_s, volume_l, chest_l, next(self._script))
            )

    def true_breaths(self) -> list[TrueBreath]:
        """Every complete breath so far, each ending where the next begins."""
        turns: list[_Leg] = []
        rising = False
        for leg, after in zip(self._legs, self._legs[1:], strict=False):
            change_l = after.volume_l - leg.volume_l
            if abs(change_l) > _MIN_BREATH_L and (change_l > 0) != rising:
                turns.append(leg)
                rising = not rising
        return [
            TrueBreath(
                a.start_s, b.start_s, c.start_s, b.volume_l - a.volume_l, b.volume_l - c.volume_l
            )
            for a, b, c in zip(turns[::2], turns[1::2], turns[2::2], strict=False)
        ]


def _follow(leg: _Leg, times_s: Array, rows: Array) -> None:
    move = leg.move
    if move.volume_l is None:
        rows[0], rows[1], rows[2] = leg.volume_l, leg.chest_l, 0.0
        return
    done, slope = move.curve((times_s - leg.start_s) / move.length_s)
    change_l = move.volume_l - leg.volume_l
    chest_change_l = move.volume_l * move.chest_share - leg.chest_l
    rows[0] = leg.volume_l + change_l * done
    rows[1] = leg.chest_l + chest_change_l * done * (1 + move.chest_lead * (1 - done))
    rows[2] = slope * (change_l / move.length_s)
