"""Reaching each instrument of a rig and reading each channel, while moving nothing."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from respbench.acquisition.bench import Bench
from respbench.acquisition.rig_lock import taking
from respbench.acquisition.stream import describe_channel
from respbench.analysis.arrays import Floats
from respbench.api.arguments import FileOrMapping, Paths
from respbench.api.describe import columns
from respbench.api.loading import load_rig, plugins_of, rig_file
from respbench.api.rows import Rows, Value
from respbench.api.wiring import SINGLE_ROLES, make_bench, make_world
from respbench.archive.records import SignalInfo
from respbench.config.errors import RespbenchError
from respbench.config.rig import DAQ, Channel, Rig
from respbench.instruments.roles import Daq, Instrument, Line, Link, Packet, Stage

_LISTEN_S = 1.0
_RATE_HZ = 1000.0
_COLUMNS = (
    "channel", "input", "kind", "mean", "sd", "unit", "raw_min", "raw_max", "raw_unit", "remark",
)  # fmt: skip

Row = tuple[Value, ...]


@dataclass(frozen=True)
class DoctorResult:
    """True only if every instrument answered."""

    rig: str
    simulated: bool
    instruments: Rows  # instrument, ok, message
    channels: Rows

    @property
    def ok(self) -> bool:
        return all(row["ok"] for row in self.instruments)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [f"Rig {self.rig}{' (SIMULATED)' * self.simulated}"]
        for row in self.instruments:
            lines.append(f"{row['instrument']}: {'' if row['ok'] else 'FAILED. '}{row['message']}")
        if self.channels:
            heading = ("channel", "input", "kind", "mean", "SD", "raw span", "remark")
            lines += ["", columns(heading, map(_shown, self.channels))]
        return "\n".join(lines)


def _shown(row: Mapping[str, Value]) -> Row:
    figures = ("", "", "")
    if row["mean"] is not None:
        span = f"{row['raw_min']:.4g} to {row['raw_max']:.4g} {row['raw_unit']}"
        figures = f"{row['mean']:.4g} {row['unit']}", f"{row['sd']:.2g}", span
    return row["channel"], row["input"], row["kind"], *figures, row["remark"]


def doctor(rig: FileOrMapping, *, plugins: Paths = ()) -> DoctorResult:
    """Reach each instrument of a rig and read each channel for a second. Nothing is moved.

    Args:
        rig: A file, a shipped rig's name, or a mapping with a file's keys.
        plugins: Python files of your own drivers.

    Returns:
        A table each of `instruments` and `channels`, and `ok` if every instrument answered.

    Example:
        >>> found = doctor("simulated")
        >>> found.ok, found.channels[0]["channel"]
        (True, 'chest')
    """
    with plugins_of(rig, plugins):
        return _examine(load_rig(rig_file(rig)))


def _examine(rig: Rig) -> DoctorResult:
    """An instrument that does not answer is named, and the rest are still tried."""
    roles = [role for role in (DAQ, *SINGLE_ROLES) if getattr(rig, role)]
    world = make_world(rig, 0, "", on_person=rig.stage is None)
    bench: Bench = make_bench(rig, roles, rig.links, world)
    instruments: list[Row] = []
    rows: list[Row] = []
    with taking(rig), closing(bench):
        for name, instrument in bench.instruments():
            if name == DAQ and not rig.daq:
                continue
            try:
                identity = f"{instrument.open()}{_state(instrument)}"
                rows += _readings(name.removeprefix("link "), instrument, rig, bench.daq)
                instruments.append((name, True, identity))
            except RespbenchError as error:
                instruments.append((name, False, str(error)))
    answered = Rows(("instrument", "ok", "message"), instruments)
    return DoctorResult(rig.name, rig.simulated or rig.emulated, answered, Rows(_COLUMNS, rows))


def _state(instrument: Instrument) -> str:
    return f", at {instrument.position_mm():.3f} mm" if isinstance(instrument, Stage) else ""


def _readings(source: str, instrument: Instrument, rig: Rig, daq: Daq) -> Iterator[Row]:
    channels = {name: c for name, c in rig.channels.items() if c.source == source}
    if isinstance(instrument, Daq):
        for batch in _batches(channels):
            yield from _read_daq(instrument, batch)
    elif isinstance(instrument, Link):
        started = time.monotonic()
        instrument.start(lambda: time.monotonic() - started)
        if rig.simulated:
            daq.read(round(_LISTEN_S * _RATE_HZ))
        else:
            time.sleep(2 * _LISTEN_S)
        yield from _read_link(source, instrument, channels)


def _batches(channels: Mapping[str, Channel]) -> list[dict[str, Channel]]:
    """Channels that share an input, being for different protocols, are read in turn."""
    batches: list[dict[str, Channel]] = []
    for name, channel in channels.items():
        free = (b for b in batches if all(other.input != channel.input for other in b.values()))
        if (batch := next(free, None)) is None:
            batches.append(batch := {})
        batch[name] = channel
    return batches


def _read_daq(daq: Daq, channels: Mapping[str, Channel]) -> Iterator[Row]:
    daq.close()
    daq.open()
    setup = daq.configure(channels, min(_RATE_HZ, daq.config.max_sample_rate_hz / len(channels)))
    daq.start()
    volts = daq.read(round(setup.rate_hz * _LISTEN_S))
    for (name, channel), range_v, raw in zip(channels.items(), setup.ranges_v, volts, strict=True):
        yield _row(describe_channel(name, channel, setup.rate_hz, range_v), channel, raw)


def _read_link(name: str, link: Link, channels: Mapping[str, Channel]) -> Iterator[Row]:
    messages = link.drain()
    packets = [message for message in messages if isinstance(message, Packet)]
    for channel_name, channel in channels.items():
        raw = np.concatenate([[], *(packet.fields[channel.input] for packet in packets)])
        yield _row(
            describe_channel(channel_name, channel, link.config.sample_rate_hz), channel, raw
        )
    if not channels:
        lines = [message.text for message in messages if isinstance(message, Line)]
        yield name, "", "text", *[None] * 6, f"last line: {lines[-1]}" if lines else "no line yet"


def _row(info: SignalInfo, channel: Channel, raw: Floats) -> Row:
    if not len(raw):
        return info.name, channel.input, info.kind, *[None] * 6, "no samples came"
    scaled = raw * info.scale + info.offset
    remark = "clipped" if info.clipped(raw).any() else "constant" if not np.ptp(raw) else ""
    return (
        info.name, channel.input, info.kind, float(scaled.mean()), float(scaled.std()),
        info.scaled_unit, float(raw.min()), float(raw.max()), info.unit, remark,
    )  # fmt: skip
