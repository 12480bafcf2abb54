"""The one unbroken stream of a run, which is also the run's clock."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.acquisition.bench import Bench
from respbench.acquisition.interface import LiveSamples
from respbench.archive.journal import Block
from respbench.archive.records import NO_STEP, Event, SignalInfo
from respbench.config.rig import DAQ, Channel
from respbench.instruments.receiver import NoSamplesError
from respbench.instruments.roles import InstrumentError, Line, LinkWarning, MarkerLink, Packet

BLOCK_S = 0.1
_MAX_SIMULATED_READ_S = 5.0
_MAX_SILENCE_S = 20.0  # for a driver that hangs, or whose own deadline is longer
_MIN_RECORDING_S = 1.0  # a link's first samples may be held back for nearly this long
_WORST_CLOCK_ERROR = 3e-4
_LARGEST_SAMPLE = float(np.finfo(np.float32).max)


class DerivedSignal(NamedTuple):
    """A computed channel. It is passed to those who watch, and never stored."""

    info: SignalInfo
    inputs: tuple[str, ...]
    compute: Callable[[Sequence[NDArray[np.float64]]], NDArray[np.float64]]


Deriver = Callable[[Sequence[SignalInfo]], Iterable[DerivedSignal]]


def describe_channel(
    name: str, channel: Channel, rate_hz: float, range_v: tuple[float, float] | None = None
) -> SignalInfo:
    low, high = range_v or (math.nan, math.nan)
    if limits := channel.raw_limits():  # an amplifier may clip before the DAQ does
        low, high = float(np.fmax(low, limits[0])), float(np.fmin(high, limits[1]))
    scale, offset = channel.conversion()
    return SignalInfo(
        name=name,
        kind=channel.kind,
        rate_hz=rate_hz,
        unit=channel.raw_unit,
        scaled_unit=channel.unit or channel.raw_unit,
        scale=scale,
        offset=offset,
        range_min=low,
        range_max=high,
        source=channel.source,
        properties=dict(channel.properties),
    )


def _prepare_links(bench: Bench) -> Iterator[tuple[str, str]]:
    """Those that give no samples yet, and why. A step may ask for them to be switched on."""
    for name, link in bench.links.items():
        try:
            link.prepare()
        except NoSamplesError as error:
            yield name, f"{error.cause}. {error.remedy}"


def _bursts(blocks: Sequence[Block]) -> Iterator[Block]:
    """Those that arrived together as one, or a watcher would place them all at one moment."""
    begin = 0
    for end, last in enumerate(blocks, 1):
        first, follower = blocks[begin], blocks[end] if end < len(blocks) else None
        if (
            follower is None
            or follower.first_sample != last.first_sample + last.samples.shape[1]
            or follower.received_s - first.received_s > BLOCK_S / 2
        ):
            samples = np.concatenate([block.samples for block in blocks[begin:end]], axis=1)
            yield Block(first.source, first.first_sample, last.received_s, samples)
            begin = end


class Stream(ABC):
    """Passes every sample to `store`, and keeps the latest for whoever is watching."""

    def __init__(self, bench: Bench, channels: Mapping[str, Channel], rate_hz: float) -> None:
        self._bench = bench
        self._channels = channels
        on_daq = {name: channel for name, channel in channels.items() if channel.source == DAQ}
        self._not_ready = dict(_prepare_links(bench))
        setup = bench.daq.configure(on_daq, rate_hz)
        bench.refuse_made_up_data()
        ranges_v = dict(zip(on_daq, setup.ranges_v, strict=True))
        self.rate_hz = setup.rate_hz
        rates_hz = {name: link.config.sample_rate_hz for name, link in bench.links.items()}
        self.signals = tuple(
            describe_channel(name, c, rates_hz.get(c.source, self.rate_hz), ranges_v.get(name))
            for name, c in channels.items()
        )
        self._by_source = {
            source: [signal for signal in self.signals if signal.source == source]
            for source in (DAQ, *bench.links)
        }
        self._derived: Sequence[DerivedSignal] = ()
        self._count = 0
        self._latest: deque[Block] = deque(maxlen=4096)
        self._warnings: deque[Event] = deque(maxlen=100)
        self._valueless: set[tuple[str, int]] = set()  # channels and steps that were warned of
        self._unheard = {channel.source for channel in channels.values()}
        self._store: Callable[[Block | Event], None] = lambda record: None
        self.step_id = NO_STEP  # what lines of text are filed under

    def derive(self, deriver: Deriver | None) -> None:
        self._derived = list(deriver(self.signals)) if deriver else ()

    @property
    def watched(self) -> tuple[SignalInfo, ...]:
        """What `take_latest` gives: the measured signals, and those derived from them."""
        return *self.signals, *(each.info for each in self._derived)

    @property
    def recorded_s(self) -> float:
        return self._count / self.rate_hz

    @abstractmethod
    def now_s(self) -> float: ...

    @abstractmethod
    def advance(self, until_s: float, *, waiting_for_person: bool = False) -> None:
        """Let a little time pass, no further than `until_s`. Raises if the stream has failed."""

    @property
    def ahead_s(self) -> float:
        """How far the instruments' time is ahead of the clock, as only a simulation's can be."""
        return 0.0

    def catch_up(self) -> None:  # noqa: B027 - only a simulation can be ahead
        """Call before acting on an instrument at a moment that was not waited for."""

    def start(self, store: Callable[[Block | Event], None]) -> None:
        self._store = store
        self._start_daq()
        for name, link in self._bench.links.items():
            link.start(self.now_s)
            if name in self._not_ready:
                self._warn(name, self._not_ready[name], self.now_s())

    def _start_daq(self) -> None:
        self._bench.daq.start()

    def stop(self) -> None:
        self.catch_up()

    def mark(self, text: str, time_s: float) -> None:
        """Tell other recorders, if the rig has a link to any."""
        for link in self._bench.links.values():
            if isinstance(link, MarkerLink):
                link.send(text, time_s)

    def require_samples(self) -> None:
        """A run too short for a link's max_silence must not pass for a recording."""
        sources = {channel.source for channel in self._channels.values()}
        if sources and self._unheard == sources and self.recorded_s >= _MIN_RECORDING_S:
            remedy = "Find out why with `respbench doctor`, and run it again."
            raise InstrumentError(", ".join(sorted(self._unheard)), "no samples came", remedy)

    def take_warnings(self) -> Iterator[Event]:
        """Those of the links, which are stored already."""
        for _ in range(len(self._warnings)):
            yield self._warnings.popleft()

    def take_latest(self) -> Iterator[LiveSamples]:
        for _ in range(len(self._latest)):  # not until it is empty: more may keep coming
            block = self._latest.popleft()
            live = {
                info.name: LiveSamples(info, block.received_s - len(raw) / info.rate_hz, raw)
                for info, raw in zip(self._by_source[block.source], block.samples, strict=True)
            }
            for info, inputs, compute in self._derived:
                if inputs[0] in live:
                    with np.errstate(all="ignore"):
                        raw = compute([live[name].scaled() for name in inputs]).astype(np.float32)
                    raw[np.isinf(raw)] = np.nan
                    live[info.name] = LiveSamples(info, live[inputs[0]].start_s, raw)
            # A channel with no readings must look stopped, though its neighbours go on.
            for info, raw in zip(self._by_source[block.source], block.samples, strict=True):
                if block.source != DAQ and np.isnan(raw).all():
                    del live[info.name]
            yield from live.values()

    def _publish(self, volts: NDArray[np.float64]) -> None:
        first, stop = self._count, self._count + volts.shape[1]
        if len(volts):
            self._keep([Block(DAQ, first, stop / self.rate_hz, volts.astype(np.float32))])
        self._count = stop
        self._drain_links()

    def _drain_links(self) -> None:
        for name, link in self._bench.links.items():
            inputs = [self._channels[signal.name].input for signal in self._by_source[name]]
            blocks = []
            for message in link.drain():
                if isinstance(message, LinkWarning):
                    self._warn(name, message.text, message.received_s)
                elif isinstance(message, Line):
                    self._store(Event(message.received_s, self.step_id, "line", message.text, name))
                elif inputs:
                    blocks += self._block_of(name, message, inputs)
            self._keep(blocks)

    def _block_of(self, link: str, packet: Packet, inputs: Sequence[str]) -> list[Block]:
        """What is no number becomes a gap. A packet of nothing else is as good as lost."""
        samples = np.array([packet.fields[field] for field in inputs], np.float64)
        is_number = np.abs(samples) <= _LARGEST_SAMPLE
        if not is_number.all():
            samples[~is_number] = np.nan
            for info, row in zip(self._by_source[link], is_number, strict=True):
                if not row.all() and (info.name, self.step_id) not in self._valueless:
                    self._valueless.add((info.name, self.step_id))
                    text = f"{info.name} has readings such as nan or ovf, which are left as gaps."
                    self._warn(link, text, packet.received_s)
            if not is_number.any():
                return []
        return [Block(link, packet.first_sample, packet.received_s, samples.astype(np.float32))]

    def _warn(self, link: str, text: str, time_s: float) -> None:
        event = Event(time_s, self.step_id, "warning", f"{link}: {text}", link)
        self._store(event)
        self._warnings.append(event)

    def _keep(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            self._unheard.discard(block.source)
            self._store(block)
        self._latest.extend(_bursts(blocks))


class HardwareStream(Stream):
    """Read by a thread that does nothing else."""

    def __init__(self, bench: Bench, channels: Mapping[str, Channel], rate_hz: float) -> None:
        super().__init__(bench, channels, rate_hz)
        self._thread = threading.Thread(target=self._read_all, name="stream", daemon=True)
        self._stopping = threading.Event()
        self._arrived = threading.Event()
        self._failure: BaseException | None = None
        self._zero_at = self._arrived_at = time.perf_counter()

    def now_s(self) -> float:
        # Once the samples have stopped, so has the clock.
        ceiling_s = self.recorded_s if self._failure else math.inf
        return min(time.perf_counter() - self._zero_at, ceiling_s)

    def _start_daq(self) -> None:
        super()._start_daq()
        self._zero_at = self._arrived_at = time.perf_counter()
        self._thread.start()

    def advance(self, until_s: float, *, waiting_for_person: bool = False) -> None:
        remaining_s = until_s - self.now_s()
        self._arrived.wait(remaining_s if 0 < remaining_s < BLOCK_S else BLOCK_S)
        self._arrived.clear()
        if self._failure is not None:
            raise self._failure
        if time.perf_counter() - self._arrived_at > _MAX_SILENCE_S:
            cause = f"no samples came for {_MAX_SILENCE_S:g} s"
            raise InstrumentError("DAQ", cause, "Unplug it, plug it in again, and resume the run.")

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_MAX_SILENCE_S)
        if not self._thread.is_alive():
            for link in self._bench.links.values():
                link.flush()
            with suppress(InstrumentError):  # it has ended the run already, or is too late to
                self._drain_links()

    def _read_all(self) -> None:
        count = max(1, round(self.rate_hz * BLOCK_S))
        try:
            while not self._stopping.is_set():
                volts = self._bench.daq.read(count)
                self._follow_daq_clock((self._count + count) / self.rate_hz)
                self._publish(volts)
                self._arrived.set()
        except BaseException as error:  # handed to the engine's thread, which ends the run
            self._failure = error
            self._arrived.set()

    def _follow_daq_clock(self, block_end_s: float) -> None:
        """A block can be late but never early, so the earliest arrivals give the DAQ's time."""
        now = time.perf_counter()
        drifted = self._zero_at + (now - self._arrived_at) * _WORST_CLOCK_ERROR
        self._zero_at, self._arrived_at = min(drifted, now - block_end_s), now


class SimulatedStream(Stream):
    """Time passes only while the engine waits, so one seed gives the same samples at any speed."""

    def __init__(
        self, bench: Bench, channels: Mapping[str, Channel], rate_hz: float, speed: float | None
    ) -> None:
        super().__init__(bench, channels, rate_hz)
        self._speed = speed
        self._ahead: NDArray[np.float64] = np.empty((0, 0))
        self._due = time.monotonic()

    def now_s(self) -> float:
        return self.recorded_s

    @property
    def ahead_s(self) -> float:
        return int(self._ahead.shape[1]) / self.rate_hz

    def advance(self, until_s: float, *, waiting_for_person: bool = False) -> None:
        if not self._ahead.shape[1]:
            wanted_s = min(until_s - self.recorded_s, _MAX_SIMULATED_READ_S)
            self._ahead = self._bench.daq.read(max(1, math.ceil(wanted_s * self.rate_hz - 1e-6)))
        speed = self._speed or (1.0 if waiting_for_person else None)
        if speed is None:
            self.catch_up()
            return
        count = max(1, round(self.rate_hz * BLOCK_S * speed))
        volts, self._ahead = self._ahead[:, :count], self._ahead[:, count:]
        self._due = (
            max(self._due, time.monotonic() - BLOCK_S) + volts.shape[1] / self.rate_hz / speed
        )
        time.sleep(max(self._due - time.monotonic(), 0.0))
        self._publish(volts)

    def catch_up(self) -> None:
        volts, self._ahead = self._ahead, np.empty((0, 0))
        if volts.shape[1]:
            self._publish(volts)
