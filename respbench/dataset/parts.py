"""One archive of a run, open, with its corrections applied."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from respbench.archive.records import NO_STEP, Answer, Event, SignalInfo
from respbench.config.computed import ComputedChannel
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import conversion, is_convertible
from respbench.config.schema import BREATHING_KINDS
from respbench.config.text import without_home
from respbench.dataset.breath_edits import BreathEdit
from respbench.dataset.computed import ComputedSignal, describe_computed
from respbench.dataset.corrections import EVERY_CHANNEL, Corrected, are_axes
from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.signals import CorrectedSignal, ExcludedSpan, MeasuredSignal

if TYPE_CHECKING:
    from respbench.archive.reader import Archive

KINDS_WITH_BREATHS = (*BREATHING_KINDS, "acceleration", "position")


class Part:
    """A resumed run has several. Each has its own time axis, which starts at zero.

    `first` is the run's first part. Channels are given in its units where that is possible, so that
    figures from several parts can be pooled.
    """

    def __init__(self, archive: "Archive", corrected: Corrected, first: "Part | None") -> None:
        self.archive = archive
        self.corrected = corrected
        self._failures: dict[tuple[str, BreathEdit], tuple[int, str]] = {}
        self._first = first
        self._computed = dict(corrected.computed)
        self._own = corrected.all_channels()
        self.channels: Mapping[str, SignalInfo] = {n: self._alike(c) for n, c in self._own.items()}
        self._signals: dict[str, CorrectedSignal] = {}
        self._note_idle_edits()

    @cached_property
    def events(self) -> list[Event]:
        return [replace(event, text=without_home(event.text)) for event in self.archive.events]

    def signal(self, name: str) -> CorrectedSignal:
        """Besides its channels, `x+y+z` is an accelerometer's axes read as one."""
        if name not in self._signals:
            self._signals[name] = self._open(name, self._alike(self._own_info(name)))
        return self._signals[name]

    def compute(self, name: str, channel: ComputedChannel) -> None:
        """Make a channel readable by this name, without listing it among the run's."""
        try:
            self._own[name] = describe_computed(name, channel, self._own)
        except BadValueError as error:
            raise NotMeasurableError(f"{name}: {error}") from error
        self._computed[name] = channel

    def excluded(self, name: str) -> list[ExcludedSpan]:
        """The spans that are left out of this channel, or of those that it is made from."""
        inputs = self._computed[name].inputs if name in self._computed else ()
        own = (s for key in (EVERY_CHANNEL, name) for s in self.corrected.excluded.get(key, ()))
        return list(dict.fromkeys([*own, *(s for each in inputs for s in self.excluded(each))]))

    def breath_edits(
        self, name: str, start_s: float = -math.inf, stop_s: float = math.inf
    ) -> list[BreathEdit]:
        """A bridge's ohms, which an analysis makes unasked, go by their input's name and edits."""
        inputs = self._computed[name].inputs if name in self._computed else ()
        is_unlisted = len(inputs) == 1 and name not in self.channels
        inherited = self.breath_edits(inputs[0]) if is_unlisted else []
        every = [*inherited, *self.corrected.breath_edits.get(name, ())]
        return [edit for edit in every if start_s <= edit.time_s < stop_s]

    def kept_answers(self) -> list[Answer]:
        """Those given outside the steps, or in a step that was done."""
        kept = {NO_STEP, *(step.id for step in self.corrected.steps if step.outcome == "done")}
        return [answer for answer in self.corrected.answers if answer.step in kept]

    @property
    def failed_edits(self) -> list[str]:
        return [
            f"{self.archive.path.name}: {name} has {cause} at {edit.time_s:g} s"
            for (name, edit), (_, cause) in self._failures.items()
            if cause
        ]

    def note_edit(self, name: str, edit: BreathEdit, failure: str, sign: int = 1) -> None:
        """`failure` is empty if the edit was made. Once a channel has been turned over, that is
        the way up in which it is reported, and in which its edits count."""
        if sign <= self._failures.get((name, edit), (1, ""))[0]:
            self._failures[name, edit] = sign, failure

    def _note_idle_edits(self) -> None:
        """Those in a place where breaths are never looked for."""
        done = [step for step in self.corrected.steps if step.outcome == "done"]
        for name, edits in self.corrected.breath_edits.items():
            kind = self._own[name].kind if name in self._own else "acceleration"
            for edit in edits:
                if kind not in KINDS_WITH_BREATHS:
                    self.note_edit(name, edit, f"the kind {kind}, and so no breath")
                elif not any(step.start_s <= edit.time_s < step.stop_s for step in done):
                    self.note_edit(name, edit, "no step that is analysed")

    def _own_info(self, name: str) -> SignalInfo:
        if name not in self._own and are_axes(name, self._own):
            self.compute(name, ComputedChannel(axes=tuple(name.split("+"))))
        if name not in self._own:
            remedy = suggest(name, self.channels)
            where = self.archive.path.name
            raise NotMeasurableError(f"there is no channel '{name}' in {where}. {remedy}")
        return self._own[name]

    def _open(self, name: str, info: SignalInfo) -> CorrectedSignal:
        if name in self.corrected.channels:
            return MeasuredSignal(self.archive.signals[name], info, self.excluded(name))
        channel = self._computed[name]
        inputs = [self._open(each, self._own[each]) for each in channel.inputs]
        return ComputedSignal(channel, inputs, info, self.excluded(name))

    def _alike(self, info: SignalInfo) -> SignalInfo:
        model = self._first._own.get(info.name) if self._first else None
        if model is None or not is_convertible(info.scaled_unit, model.scaled_unit):
            return info
        scale, offset = conversion(info.scaled_unit, model.scaled_unit)
        return replace(
            info,
            scaled_unit=model.scaled_unit,
            scale=info.scale * scale,
            offset=info.offset * scale + offset,
        )
