"""Showing a rig's channels live, for fitting belts."""

import math
from collections.abc import Callable, Sequence

from respbench.acquisition.alarms import Alarms
from respbench.acquisition.interface import OperatorInterface
from respbench.acquisition.monitor import monitor
from respbench.api.windowing import open_window
from respbench.api.wiring import make_bench, make_world
from respbench.archive.records import Event
from respbench.config.errors import InputError, Problem, RespbenchError, suggest
from respbench.config.rig import DAQ, Channel, Rig

_RATE_HZ = 1000.0


class _AlarmLines(OperatorInterface):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say

    def notice(self, event: Event) -> None:
        if event.kind in ("alarm", "all_clear"):
            self._say(f"{'ALARM' if event.kind == 'alarm' else 'all clear'}: {event.text}")


def show_live(
    rig: Rig, names: Sequence[str], duration_s: float | None, say: Callable[[str], None]
) -> None:
    if duration_s is not None and not duration_s > 0:
        cause = f"{duration_s:g} is not a length of time"
        raise InputError(Problem(cause, "Give seconds, above zero.", place="--duration"))
    channels = _chosen(rig, names)
    sources = [channel.source for channel in channels.values()]
    rate_hz = _RATE_HZ
    if rig.daq and DAQ in sources:
        rate_hz = min(rate_hz, rig.daq.max_sample_rate_hz / sources.count(DAQ))
    world = make_world(rig, 0, "", on_person=True)
    bench = make_bench(rig, {DAQ} & set(sources), [n for n in rig.links if n in sources], world)
    window = open_window("read each channel with `respbench doctor`")
    say(f"Showing {', '.join(channels)}. Nothing is recorded. Close the window to end.")
    if left_out := [name for name in rig.channels if not names and name not in channels]:
        say(f"Left out, as they share an input: {', '.join(left_out)}. Choose with --channel.")

    def is_over(now_s: float) -> bool:
        return window.has_gone.is_set() or now_s >= (duration_s or math.inf)

    try:
        monitor(rig, bench, channels, rate_hz, [Alarms(None), window, _AlarmLines(say)], is_over)
        if window.process.exit_status:
            raise RespbenchError("The window ended unexpectedly. RESPBENCH_TRACEBACK=1 shows why.")
    finally:
        window.finish(None)


def _chosen(rig: Rig, names: Sequence[str]) -> dict[str, Channel]:
    """Those named, else every channel but the later ones that share a DAQ input."""
    chosen: dict[str, Channel] = {}
    inputs: dict[str, str] = {}
    problems = []
    for name in dict.fromkeys(names or rig.channels):
        if (channel := rig.channels.get(name)) is None:
            cause = f"the rig has no channel '{name}'"
            problems.append(Problem(cause, suggest(name, rig.channels), place="--channel"))
        elif channel.source != DAQ or inputs.setdefault(channel.input.casefold(), name) == name:
            chosen[name] = channel
        elif names:
            other = inputs[channel.input.casefold()]
            cause = f"{other} and {name} are both on the DAQ's input {channel.input}"
            problems.append(Problem(cause, "Choose one of them.", place="--channel"))
    if not (chosen or problems):
        problems.append(Problem("the rig has no channels", "Add one.", rig.document.file))
    if problems:
        raise InputError(*problems)
    return chosen
