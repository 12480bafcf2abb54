"""Expanding a protocol's groups, sweeps and repeats into a plan."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TypeVar

from respbench.config.devices import StageConfig
from respbench.config.document import Document, Location
from respbench.config.errors import BadValueError, nearest, suggest
from respbench.config.schema import validate
from respbench.config.trajectory import Trajectory
from respbench.protocols.order import counterbalanced, shuffled
from respbench.protocols.plan import Plan, PlannedSetting, PlannedStep
from respbench.protocols.schema import REQUIRED_KEYS, Length, Protocol, ProtocolStep, WaveformSource
from respbench.protocols.settings import BUILT_IN, Value, parse_range, parse_setting, setting_types
from respbench.protocols.shapes import one_cycle, shape_faults, shape_name
from respbench.protocols.waveforms import ReplayWaveform

MAX_STEPS = 10_000
MAX_LENGTH_S = 14 * 24 * 3600.0

Item = TypeVar("Item")
Settings = dict[str, PlannedSetting]
WaveformReader = Callable[[str, WaveformSource], ReplayWaveform]  # raises BadValueError
_ONLY_FOR_SINGLE_STEPS = ("cues", "trigger", "ask", "measure", "check")


def read_plan(
    document: Document,
    subject_id: str = "",
    stage: StageConfig | None = None,
    read_waveform: WaveformReader | None = None,
) -> Plan | None:
    """As much of the plan as can be made. Its faults are added to the document's problems.

    Without the last two, the steps are all there, but the lengths of some motions are not known.
    """
    for key in ("name", *REQUIRED_KEYS):
        if document.data((key,)) == [] or (key != "name" and not nearest(key, document.data())):
            document.report((key,), f"'{key}' is missing or empty", "Every protocol needs it.")
    protocol = validate(Protocol, document)
    if protocol is None:
        return None
    waveforms = {}
    for name, source in protocol.waveforms.items():
        try:
            if read_waveform and not document.lost_any(("waveforms", name)):
                waveforms[name] = read_waveform(name, source)
        except BadValueError as error:
            document.report(("waveforms", name), error.cause, error.remedy)
    expander = _Expander(protocol, document, subject_id, stage, waveforms)
    plan = Plan(protocol, document, expander.expand(), waveforms)
    if plan.length_s > MAX_LENGTH_S:
        cause = f"the plan lasts longer than the limit of {MAX_LENGTH_S / 86400:g} days"
        document.report(("steps",), cause, "Shorten it, or split it into several protocols.")
    return plan


@dataclass(frozen=True)
class _Branch:
    """A step with its values read, once, however often it is repeated."""

    step: ProtocolStep
    location: Location
    fixed: Settings
    swept: dict[str, list[PlannedSetting]]
    children: list["_Branch"]

    def count(self) -> int:
        inside = sum(child.count() for child in self.children) or 1
        return self.step.repeat * math.prod(map(len, self.swept.values())) * inside


@dataclass(frozen=True)
class _Inherited:
    groups: tuple[str, ...] = ()
    phase: str = ""
    settle: Length = field(default_factory=lambda: Length(0.0))
    duration: Length | None = None
    settings: Settings = field(default_factory=dict)
    idle: tuple[str, ...] = ()
    said: tuple[str, ...] = ()
    faulty: bool = False  # a value here was wrong, so what depends on it may only seem missing


class _Expander:
    def __init__(
        self,
        protocol: Protocol,
        document: Document,
        subject_id: str,
        stage: StageConfig | None,
        waveforms: Mapping[str, ReplayWaveform],
    ) -> None:
        self._protocol = protocol
        self._document = document
        self._subject_id = subject_id
        # Steps with the same motion share it, since a replay's is large.
        self._one_cycle = cache(lambda values: one_cycle(dict(values), stage, waveforms))
        self._covering = cache(_covering)
        self._types = setting_types(protocol)
        self._steps: list[PlannedStep] = []
        self._lasting: Settings = {}
        self._instructions: list[str] = []
        self._faulty: set[Location] = set()
        self._values_read = 0

    def expand(self) -> tuple[PlannedStep, ...]:
        branches = [self._read(s, ("steps", i)) for i, s in enumerate(self._protocol.steps)]
        if max(sum(branch.count() for branch in branches), self._values_read / 10) > MAX_STEPS:
            largest = max(branches, key=_Branch.count)
            cause = f"the plan has more than the limit of {MAX_STEPS} steps"
            self._document.report(largest.location, cause, "Use smaller sweeps or fewer repeats.")
            return ()
        for branch in branches:
            self._walk(branch, _Inherited())
        return tuple(self._steps)

    def _read(self, step: ProtocolStep, location: Location) -> _Branch:
        fixed = {
            name: setting
            for name, text in step.set.items()
            for setting in self._single(name, text, location, ("set", name))
        }
        swept = {name: self._sweep(name, given, location) for name, given in step.sweep.items()}
        for name in step.set.keys() & step.sweep.keys():
            cause = f"'{name}' is both set and swept"
            self._document.report((*location, "set", name), cause, "Remove one.")
        for key in _ONLY_FOR_SINGLE_STEPS if step.steps else ():
            if getattr(step, key):
                cause = f"a group cannot have '{key}'"
                self._document.report((*location, key), cause, "Move it to a step inside.")
        for name in step.idle:
            if self._protocol.record and name not in self._protocol.record:
                remedy = suggest(name, self._protocol.record)
                self._document.report((*location, "idle"), f"'{name}' is not recorded", remedy)
        children = [self._read(s, (*location, "steps", i)) for i, s in enumerate(step.steps)]
        return _Branch(step, location, fixed, {k: v for k, v in swept.items() if v}, children)

    def _sweep(self, name: str, given: object, step: Location) -> list[PlannedSetting]:
        where = ("sweep", name)
        if self._values_read > 10 * MAX_STEPS:
            return []
        if isinstance(given, dict):
            return self._settings(name, lambda: parse_range(name, given, self._types), step, where)
        if not isinstance(given, list) or not given or name not in self._types:
            return self._single(name, given, step, where)
        return [s for i, t in enumerate(given) for s in self._single(name, t, step, (*where, i))]

    def _single(
        self, name: str, text: object, step: Location, where: Location
    ) -> list[PlannedSetting]:
        return self._settings(name, lambda: [parse_setting(name, text, self._types)], step, where)

    def _settings(
        self, name: str, parse: Callable[[], list[Value]], step: Location, where: Location
    ) -> list[PlannedSetting]:
        try:
            values = parse()
        except BadValueError as error:
            self._faulty.add(step)
            declared = ("waveforms",) if name == "replay" else ("manual", name)
            if not self._document.lost_any(declared):
                self._document.report((*step, *where), error.cause, error.remedy)
            return []
        self._values_read += len(values)
        return [PlannedSetting(value, self._types[name], (*step, *where)) for value in values]

    def _walk(self, branch: _Branch, outer: _Inherited) -> None:
        step = branch.step
        faulty = branch.location in self._faulty or self._document.lost_any(branch.location)
        inner = replace(
            outer,
            phase=step.phase or outer.phase,
            settle=step.settle or outer.settle,
            duration=step.duration or outer.duration,
            idle=(*outer.idle, *step.idle),
            said=(*outer.said, step.say) if step.say else outer.said,
            faulty=outer.faulty or faulty,
        )
        grid = list(itertools.product(*branch.swept.values()))
        for _ in range(step.repeat):
            for point in self._ordered(grid, step):
                swept = dict(zip(branch.swept, point, strict=True))
                here = replace(inner, settings=outer.settings | swept | branch.fixed)
                if step.say:
                    self._instructions.append(step.say)
                if not branch.children:
                    self._add(branch, here)
                children = branch.children if swept else self._ordered(branch.children, step)
                for child in children:
                    self._walk(child, replace(here, groups=(*here.groups, step.name)))

    def _ordered(self, items: Sequence[Item], step: ProtocolStep) -> Sequence[Item]:
        if step.order == "random":
            return shuffled(items, f"{self._protocol.seed}/{self._subject_id}/{len(self._steps)}")
        if step.order == "counterbalanced":
            return counterbalanced(items, self._subject_id)
        return items

    def _add(self, branch: _Branch, here: _Inherited) -> None:
        settings = here.settings | {
            k: s for k, s in self._lasting.items() if k not in here.settings
        }
        self._lasting = {name: s for name, s in settings.items() if s.type.lasts}
        cues_s = sum(cue.length_s for cue in branch.step.cues)
        on_stage = {name: s.value for name, s in settings.items() if s.type.made_by == "stage"}
        cycle = self._one_cycle(tuple(on_stage.items()))
        if "replay" in on_stage and not here.duration:
            here = replace(here, duration=Length(1, in_cycles=True))
        settle_s, duration_s = (
            self._seconds(length, here, cycle, (*branch.location, key))
            for key, length in (
                ("settle", here.settle),
                ("duration", here.duration or Length(cues_s)),
            )
        )
        planned = PlannedStep(
            number=len(self._steps) + 1,
            source=branch.step,
            location=branch.location,
            groups=here.groups,
            phase=here.phase,
            instructions=tuple(self._instructions),
            settings=settings,
            settle_s=settle_s,
            duration_s=duration_s,
            standing_instructions=here.said,
            idle=here.idle,
            motion=cycle and self._covering(cycle, settle_s + duration_s),
        )
        self._steps.append(planned)
        self._instructions.clear()
        is_uncounted = here.duration and here.duration.amount and not planned.duration_s
        if not here.faulty:
            faults = [*shape_faults(shape_name(on_stage), {*on_stage, *BUILT_IN.keys() & settings})]
            for cause, remedy in faults + ([] if is_uncounted else _incomplete(planned, cues_s)):
                self._document.report(branch.location, cause, remedy)

    def _seconds(
        self, length: Length, here: _Inherited, cycle: Trajectory | None, where: Location
    ) -> float:
        if not length.in_cycles:
            return min(length.amount, 2 * MAX_LENGTH_S)
        if cycle:
            return min(length.amount * cycle.period_s, 2 * MAX_LENGTH_S)
        for name, one_cycle_s in (("breathing_rate", 60), ("pace", 60), ("frequency", 1)):
            if name in here.settings:
                seconds = length.amount * one_cycle_s / float(here.settings[name].value)
                return min(seconds, 2 * MAX_LENGTH_S)
        # A motion that lacks a setting, or its waveform, has been reported as that.
        unmade = any(s.type.made_by == "stage" and not s.type.lasts for s in here.settings.values())
        is_still = "displacement" in here.settings and not here.settings["displacement"].value
        if not here.faulty and (is_still or not unmade):
            remedy = "Give it in seconds, or set breathing_rate, pace or frequency."
            self._document.report(where, "this step has no rate to count cycles of", remedy)
        return 0.0


def _covering(cycle: Trajectory, length_s: float) -> Trajectory:
    return cycle.repeated(max(1, math.ceil(length_s / cycle.period_s - 1e-9)))


def _incomplete(step: PlannedStep, cues_s: float) -> list[tuple[str, str]]:
    """What a step lacks to make sense, as causes and remedies."""
    source, names, faults = step.source, step.settings.keys(), []
    if ("amplitude" in names) != ("frequency" in names):
        faults.append(("a waveform needs both amplitude and frequency", "Set the other."))
    needs_time = "displacement" in names or "pace" in names or source.trigger or source.check
    does_nothing = not (source.ask or source.measure or step.instructions or source.set)
    if not step.duration_s and (
        needs_time or does_nothing or (step.settle_s and not (source.ask or source.measure))
    ):
        faults.append(("this step has no duration", "Add one, such as 'duration: 60 s'."))
    if cues_s > step.duration_s + 1e-9:
        faults.append((f"the cues take {cues_s:g} s, more than the duration", "Lengthen it."))
    if source.trigger and (step.motion or source.cues or "pace" in names):
        faults.append(("a triggered step cannot have motion, cues or a pace", "Remove one."))
    return faults
