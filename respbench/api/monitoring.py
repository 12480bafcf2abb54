"""Showing a rig's channels live, for fitting belts."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from respbench.acquisition.alarms import Alarms
from respbench.acquisition.interface import OperatorInterface
from respbench.acquisition.monitor import monitor as stream_live
from respbench.api.arguments import FileOrMapping, Paths
from respbench.api.deriving import derived_signals
from respbench.api.loading import load_rig, plugins_of, rig_file
from respbench.api.windowing import open_window
from respbench.api.wiring import make_bench, make_world
from respbench.archive.records import Event
from respbench.config.computed import computable_live, measured_inputs
from respbench.config.errors import InputError, Problem, RespbenchError, suggest
from respbench.config.rig import DAQ, Channel, Rig

_RATE_HZ = 1000.0


class _AlarmLines(OperatorInterface):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say

    def notice(self, event: Event) -> None:
        if event.kind in ("alarm", "all_clear"):
            self._say(f"{'ALARM' if event.kind == 'alarm' else 'all clear'}: {event.text}")


def monitor(
    rig: FileOrMapping,
    *,
    channels: Sequence[str] = (),
    duration_s: float | None = None,
    quiet: bool = True,
    plugins: Paths = (),
) -> list[str]:
    """Show a rig's channels live in a window, for fitting belts. Nothing is recorded or moved.

    Args:
        rig: A file, a shipped rig's name, or a mapping with a file's keys.
        channels: Only these channels.
        duration_s: Close after this long, instead of when the user closes the window.
        quiet: False prints each line as it comes.
        plugins: Python files of your own drivers.

    Returns:
        The lines that the command prints: what was shown, and each alarm.

    Example:
        >>> monitor("simulated", channels=["chest"], duration_s=0.5)[0]
        'Showing chest. Nothing is recorded. Close the window to end.'
    """
    lines: list[str] = []

    def say(line: str) -> None:
        lines.append(line)
        if not quiet:
            print(line, flush=True)

    with plugins_of(rig, plugins):
        names = [channels] if isinstance(channels, str) else channels
        _show_live(load_rig(rig_file(rig)), names, duration_s, say)
    return lines


def _show_live(
    rig: Rig, names: Sequence[str], duration_s: float | None, say: Callable[[str], None]
) -> None:
    if duration_s is not None and not duration_s > 0:
        cause = f"{duration_s:g} is not a length of time"
        raise InputError(Problem(cause, "Give seconds, above zero.", place="--duration"))
    channels = _chosen(rig, names)
    sources = [channel.source for channel in channels.values()]
    world = make_world(rig, 0, "", on_person=True)
    bench = make_bench(rig, {DAQ} & set(sources), [n for n in rig.links if n in sources], world)
    window = open_window("read each channel with `respbench doctor`")
    computed = computable_live(rig.computed, dict(zip(channels, sources, strict=True)))
    shown = ", ".join([*channels, *computed])
    say(f"Showing {shown}. Nothing is recorded. Close the window to end.")
    if left_out := [name for name in rig.channels if not names and name not in channels]:
        say(f"Left out, as they share an input: {', '.join(left_out)}. Choose with --channel.")

    def is_over(now_s: float) -> bool:
        return window.has_gone.is_set() or now_s >= (duration_s or math.inf)

    try:
        watchers = [Alarms(None), window, _AlarmLines(say)]
        stream_live(
            rig, bench, channels, _RATE_HZ, watchers, is_over, partial(derived_signals, rig)
        )
        if window.process.exit_status:
            raise RespbenchError("The window ended unexpectedly. RESPBENCH_TRACEBACK=1 shows why.")
    finally:
        window.finish(None)


def _chosen(rig: Rig, names: Sequence[str]) -> dict[str, Channel]:
    """Those named, else every channel but the later ones that share a DAQ input."""
    chosen: dict[str, Channel] = {}
    inputs: dict[str, str] = {}
    problems = []
    for name in measured_inputs(names or list(rig.channels), rig.computed):
        if (channel := rig.channels.get(name)) is None:
            cause = f"the rig has no channel '{name}'"
            problems.append(
                Problem(cause, suggest(name, [*rig.channels, *rig.computed]), place="--channel")
            )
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
