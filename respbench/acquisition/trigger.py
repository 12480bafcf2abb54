"""Starting a step's span at the moment that a signal moves."""

import numpy as np

from respbench.acquisition.interface import LiveSamples
from respbench.acquisition.session import Session
from respbench.acquisition.stream import BLOCK_S
from respbench.config.errors import RespbenchError
from respbench.config.quantities import parse_quantity
from respbench.protocols.schema import Trigger


class _Watcher:
    def __init__(self, channel: str, level: float) -> None:
        self._channel = channel
        self._level = abs(level)
        self._resting = 0.0
        self.armed_s = np.inf
        self.fired_s: float | None = None

    def __call__(self, live: LiveSamples) -> None:
        if live.info.name != self._channel or self.fired_s is not None:
            return
        values = live.scaled()
        times_s = live.start_s + np.arange(len(values)) / live.info.rate_hz
        if times_s[-1] < self.armed_s:
            self._resting = float(np.median(values))
        beyond = (np.abs(values - self._resting) >= self._level) & (times_s >= self.armed_s)
        if beyond.any():
            self.fired_s = float(times_s[beyond.argmax()])


def wait_for_trigger(session: Session, trigger: Trigger) -> float:
    """The time of the first sample that is `level` away from where the channel was resting."""
    info = next(signal for signal in session.stream.watched if signal.name == trigger.channel)
    watcher = _Watcher(trigger.channel, parse_quantity(trigger.level, info.scaled_unit))
    session.listeners.append(watcher)
    session.wait_for_samples(session.now_s() + max(trigger.before_s, BLOCK_S))
    watcher.armed_s = session.now_s()
    session.cue("armed", f"Armed: waiting for {trigger.channel}", trigger.timeout_s)
    while watcher.fired_s is None:
        if session.now_s() > watcher.armed_s + trigger.timeout_s:
            raise RespbenchError(
                f"{trigger.channel} did not move by {trigger.level} in {trigger.timeout_s:g} s. "
                "Check its wiring, or lower the trigger's level."
            )
        session.wait_a_moment()
    session.log("trigger", f"moved by {trigger.level}", trigger.channel, watcher.fired_s)
    return watcher.fired_s
