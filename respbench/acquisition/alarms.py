"""Raising an alarm when a channel goes wrong, and an all-clear when it is mended."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from respbench.acquisition.channel_watch import ChannelWatch
from respbench.acquisition.interface import (
    Controls,
    CueView,
    LiveSamples,
    OperatorInterface,
    Progress,
    RunView,
)
from respbench.archive.records import SignalInfo
from respbench.config.schema import BREATHING_KINDS, REFERENCE_UNITS, VOLUME_KINDS
from respbench.protocols.plan import Plan, PlannedStep

_LOOK_INTERVAL_S = 0.5
# How long a channel must be well for its first, second and later all-clears. A loose belt that
# comes and goes is one trouble, not twenty.
_PROBATIONS_S = (3.0, 60.0, 180.0)
_UNWATCHED_KINDS = ("marker", "other")
# Any other listed cue may be a hold, a blow or a movement, in whatever words the lab likes.
_BREATHING_CUES = ("breathe", "normal", "shallow", "medium", "deep")
_BENCH_SETTINGS = {"displacement", "position", "frequency", "offset"}


class SignalFault(IntEnum):
    """In rising order: a higher one would also look like those below it.

    A channel that has an alarm gets another only if it becomes clipped or stops.
    """

    DISAGREES = 1
    FLAT = 2
    CLIPPED = 3
    STOPPED = 4


@dataclass(frozen=True)
class _Expected:
    """What a step's channels should show. The default is free breathing on all of them."""

    breathing: bool = True
    idle: tuple[str, ...] = ()
    period_s: float = 0.0  # of a breath, where the step sets it


def _expected(step: PlannedStep, on_bench: bool) -> _Expected:
    values = {name: setting.value for name, setting in step.settings.items()}
    check = step.source.check
    is_still = on_bench and not values.get("displacement")
    is_test = bool(step.source.trigger or (check and (check.zero or check.syringe)))
    rate_per_min = float(values.get("breathing_rate") or values.get("pace") or math.inf)
    pauses = {"hold", "replay"} & step.made_by("stage").keys()  # they look like a dead sensor
    period_s = step.motion.period_s if step.motion else 60 / rate_per_min
    return _Expected(not (is_still or is_test or pauses), step.idle, period_s)


class Alarms(OperatorInterface):
    """Watches the timed part of each step; with no plan, it watches all the time."""

    def __init__(self, plan: Plan | None) -> None:
        self._plan = plan
        self._on_bench = bool(plan and any(_BENCH_SETTINGS & set(s.settings) for s in plan.steps))
        self._controls = Controls()
        self._watches: dict[str, ChannelWatch] = {}
        self._raised: dict[str, SignalFault] = {}
        self._episodes: Counter[str] = Counter()
        self._unwell_s: dict[str, float] = {}  # when each channel was last seen with a fault
        self._expected = _Expected()
        self._step: object = None
        self._began_s, self._ends_s = 0.0, math.inf
        self._manoeuvre_ended_s = 0.0  # infinity while one is under way
        self._looked_s = 0.0

    def begin(self, run: RunView, controls: Controls) -> None:
        self._controls = controls

    def recording(self, signals: tuple[SignalInfo, ...]) -> None:
        self._watches = {s.name: ChannelWatch(s) for s in signals if s.kind not in _UNWATCHED_KINDS}

    def samples(self, samples: LiveSamples) -> None:
        if watch := self._watches.get(samples.info.name):
            watch.add(samples)

    def cue(self, cue: CueView) -> None:
        if cue.paced:
            return
        if cue.word.casefold() not in _BREATHING_CUES:
            self._manoeuvre_ended_s = math.inf
        elif self._manoeuvre_ended_s == math.inf:
            self._manoeuvre_ended_s = cue.time_s

    def progress(self, progress: Progress) -> None:
        now_s = progress.time_s
        if self._is_timed(progress) and now_s - self._looked_s >= _LOOK_INTERVAL_S:
            self._looked_s = now_s
            watched = [w for name, w in self._watches.items() if name not in self._expected.idle]
            for watch in watched:
                watch.catch_up()
            references = [watch for watch in watched if watch.info.kind in REFERENCE_UNITS]
            for watch in references:
                self._judge(watch, None, now_s)
            sound = next((w for w in references if w.info.name not in self._raised), None)
            for watch in watched:
                if watch not in references:
                    self._judge(watch, sound, now_s)

    def _is_timed(self, progress: Progress) -> bool:
        step = progress.step
        if self._plan is None:
            return True
        if step is None or progress.activity not in ("settling", "recording"):
            self._step, self._manoeuvre_ended_s = None, 0.0
            return False
        if step is not self._step:
            self._step, self._began_s = step, progress.time_s - progress.step_done_s
            self._ends_s = self._began_s + step.length_s + _LOOK_INTERVAL_S
            self._expected = _expected(self._plan.steps[step.number - 1], self._on_bench)
        return self._expected.breathing and progress.time_s <= self._ends_s

    def _judge(self, watch: ChannelWatch, reference: ChannelWatch | None, now_s: float) -> None:
        name = watch.info.name
        raised, is_sure = self._raised.get(name), True
        for fault, found in self._tests(watch, reference, now_s):
            if found:
                self._unwell_s[name] = now_s
                if raised is None or fault > max(raised, SignalFault.FLAT):
                    self._raised[name] = fault
                    self._controls.send("alarm", _describe(fault, watch, reference), name)
                return
            is_sure &= found is not None or fault not in (raised, SignalFault.FLAT)
        probation_s = _PROBATIONS_S[min(self._episodes[name], len(_PROBATIONS_S) - 1)]
        if raised and is_sure and now_s - self._unwell_s[name] >= probation_s:
            del self._raised[name]
            self._episodes[name] += self._plan is not None  # whoever fits a belt wants word at once
            self._controls.send("all_clear", f"{name} is back to normal", name)

    def _tests(
        self, watch: ChannelWatch, reference: ChannelWatch | None, now_s: float
    ) -> Iterator[tuple[SignalFault, bool | None]]:
        since_s, period_s = max(self._began_s, self._manoeuvre_ended_s), self._expected.period_s
        yield SignalFault.STOPPED, watch.is_stopped(now_s)
        if watch.info.kind in BREATHING_KINDS:
            yield SignalFault.CLIPPED, watch.is_clipped(since_s)
            yield SignalFault.FLAT, watch.is_flat(since_s, period_s)
        if watch.info.kind in VOLUME_KINDS:  # a gas has another shape, and arrives late
            disagrees = watch.disagrees(reference, since_s, period_s) if reference else None
            yield SignalFault.DISAGREES, disagrees


def _describe(fault: SignalFault, watch: ChannelWatch, reference: ChannelWatch | None) -> str:
    name = watch.info.name
    if fault == SignalFault.STOPPED:
        return f"{name} has stopped sending samples: check its power and its connection"
    if fault == SignalFault.CLIPPED:
        return f"{name} is clipped: check its wires, and its gain or its range in the rig file"
    if fault == SignalFault.FLAT or reference is None:
        return f"{name} is flat: check its fit and its wires"
    against = f"{reference.info.name} (r = {watch.correlation:.2f})"
    if watch.is_reversed:
        return f"{name} is reversed against {against}: check its fit and which way it is wired"
    return f"{name} does not follow {against}: check the fit of both"
