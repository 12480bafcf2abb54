"""Watching channels live, with nothing recorded or moved."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from operator import methodcaller

from respbench.acquisition.bench import Bench
from respbench.acquisition.dispatcher import Dispatcher
from respbench.acquisition.interface import Command, Controls, OperatorInterface, Progress, RunView
from respbench.acquisition.interrupts import stopping_on_signals
from respbench.acquisition.rig_lock import taking
from respbench.acquisition.stream import BLOCK_S, Deriver, HardwareStream, SimulatedStream, Stream
from respbench.archive.records import NO_STEP, Event
from respbench.config.errors import RespbenchError
from respbench.config.rig import DAQ, Channel, Rig


def monitor(
    rig: Rig,
    bench: Bench,
    channels: Mapping[str, Channel],
    rate_hz: float,
    interfaces: Sequence[OperatorInterface],
    is_over: Callable[[float], bool],
    deriver: Deriver | None = None,
) -> None:
    """Until an interface or a signal says stop, or `is_over` does, given the seconds so far."""
    dispatcher = Dispatcher(interfaces, Controls())
    view = RunView("monitor", rig.name, "", rig.simulated or rig.emulated, ())
    with taking(rig), stopping_on_signals(dispatcher.controls), closing(bench):
        dispatcher.tell(lambda interface: interface.begin(view, dispatcher.controls))
        bench.open()
        if on_daq := {name: c for name, c in channels.items() if c.source == DAQ}:
            rate_hz = min(rate_hz, bench.daq.highest_rate_hz(on_daq))
        stream: Stream = (
            SimulatedStream(bench, channels, rate_hz, speed=1.0)
            if rig.simulated
            else HardwareStream(bench, channels, rate_hz)
        )
        stream.derive(deriver)
        try:
            stream.start(lambda record: None)
            dispatcher.tell(lambda interface: interface.recording(stream.watched))
            while _go_on(stream, dispatcher) and not is_over(stream.now_s()):
                stream.advance(stream.now_s() + BLOCK_S)
                _show(stream, dispatcher)
        finally:
            unsafe = bench.make_safe()
            stream.stop()
            if unsafe:
                raise RespbenchError(" ".join(unsafe))


def _show(stream: Stream, dispatcher: Dispatcher) -> None:
    for samples in stream.take_latest():
        dispatcher.tell(methodcaller("samples", samples))
    for warning in stream.take_warnings():
        dispatcher.tell(methodcaller("notice", warning))
    progress = Progress(stream.now_s(), None, "recording", 0.0, 0.0, 0.0, 1.0)
    dispatcher.tell(lambda interface: interface.progress(progress))


def _go_on(stream: Stream, dispatcher: Dispatcher) -> bool:
    while command := dispatcher.controls.take():
        if command.action == "stop":
            return False
        _announce(command, stream.now_s(), dispatcher)
    return True


def _announce(command: Command, now_s: float, dispatcher: Dispatcher) -> None:
    event = Event(now_s, NO_STEP, command.action, command.text, command.about)
    dispatcher.tell(lambda interface: interface.notice(event))
