"""Reaching each instrument of a rig and reading each channel, while moving nothing."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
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
from respbench.archive.alignment import align
from respbench.archive.records import SignalInfo
from respbench.config.errors import RespbenchError
from respbench.config.rig import DAQ, Channel, Rig
from respbench.instruments.roles import (
    Daq,
    InstrumentError,
    Line,
    Link,
    LinkWarning,
    MarkerLink,
    Packet,
    Stage,
)

_LISTEN_S = 1.0
_RATE_HZ = 1000.0
_COLUMNS = (
    "channel", "input", "kind", "mean", "sd", "unit", "raw_min", "raw_max", "raw_unit", "remark",
)  # fmt: skip
CHANNEL_HEADINGS = ("channel", "input", "kind", "mean", "SD", "raw span", "remark")

Row = tuple[Value, ...]


@dataclass(frozen=True)
class DoctorResult:
    """True only if every instrument answered."""

    rig: str  # its name
    simulated: bool  # true for a simulated or an emulated rig
    instruments: Rows  # instrument, ok, message
    channels: Rows  # what each one reads now

    @property
    def ok(self) -> bool:
        """Whether every instrument answered."""
        return all(row["ok"] for row in self.instruments)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [f"Rig {self.rig}{' (SIMULATED)' * self.simulated}"]
        for row in self.instruments:
            lines.append(f"{row['instrument']}: {'' if row['ok'] else 'FAILED. '}{row['message']}")
        if self.channels:
            lines += ["", columns(CHANNEL_HEADINGS, map(channel_cells, self.channels))]
        return "\n".join(lines)


def channel_cells(row: Mapping[str, Value]) -> Row:
    figures = ("", "", "")
    if row["mean"] is not None:
        span = f"{row['raw_min']:.4g} to {row['raw_max']:.4g} {row['raw_unit']}"
        figures = f"{row['mean']:.4g} {row['unit']}", f"{row['sd']:.2g}", span
    return row["channel"], row["input"], row["kind"], *figures, row["remark"]


def doctor(rig: FileOrMapping, *, plugins: Paths = ()) -> DoctorResult:
    """Reach each instrument of a rig and read each channel for a second. Nothing is moved.

    Nothing is switched on either, so a source meter is set up but its channel is not read.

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
                found = instrument.open()
                source = name.removeprefix("link ")
                channels = {n: c for n, c in rig.channels.items() if c.source == source}
                if isinstance(instrument, Stage):
                    found += f", at {instrument.position_mm():.3f} mm"
                elif isinstance(instrument, Daq):
                    rows += _read_daq(bench, channels)
                elif isinstance(instrument, Link) and not isinstance(instrument, MarkerLink):
                    messages = _listen(instrument, rig, bench.daq)
                    rows += _link_rows(source, instrument, channels, messages)
                    found += _judge_link(source, instrument, channels, messages)
                instruments.append((name, True, found))
            except RespbenchError as error:
                instruments.append((name, False, str(error)))
    answered = Rows(("instrument", "ok", "message"), instruments)
    return DoctorResult(rig.name, rig.simulated or rig.emulated, answered, Rows(_COLUMNS, rows))


def _batches(channels: Mapping[str, Channel]) -> list[dict[str, Channel]]:
    """Channels that share an input, being for different protocols, are read in turn."""
    batches: list[dict[str, Channel]] = []
    for name, channel in channels.items():
        free = (b for b in batches if all(other.input != channel.input for other in b.values()))
        if (batch := next(free, None)) is None:
            batches.append(batch := {})
        batch[name] = channel
    return batches


def _read_daq(bench: Bench, channels: Mapping[str, Channel]) -> Iterator[Row]:
    daq = bench.daq
    for batch in _batches(channels):
        daq.close()
        daq.open()
        setup = daq.configure(batch, min(_RATE_HZ, daq.highest_rate_hz(batch)))
        bench.refuse_made_up_data()
        daq.start()
        volts = daq.read(math.ceil(setup.rate_hz * _LISTEN_S))
        for (name, channel), range_v, raw in zip(batch.items(), setup.ranges_v, volts, strict=True):
            yield _row(describe_channel(name, channel, setup.rate_hz, range_v), channel, raw)


def _listen(link: Link, rig: Rig, daq: Daq) -> list[Packet | Line]:
    link.prepare()
    if link.has_output:
        return []
    started_s, length_s = time.perf_counter(), 2 * max(_LISTEN_S, link.config.packet_period_s)
    link.start(lambda: time.perf_counter() - started_s)
    if rig.simulated:
        daq.configure({}, _RATE_HZ)
        daq.read(round(length_s * _RATE_HZ))
    else:
        time.sleep(length_s)
    link.flush()
    return link.drain()


def _judge_link(
    name: str, link: Link, channels: Mapping[str, Channel], messages: Sequence[Packet | Line]
) -> str:
    """What to add to its identity. Raises if it should have given samples, and gave none."""
    packets = [message for message in messages if isinstance(message, Packet)]
    warnings = [message.text for message in messages if isinstance(message, LinkWarning)]
    nominal_hz = link.config.sample_rate_hz
    if nominal_hz and not packets and not link.has_output:
        remedy = " ".join(warnings) or "Check the address, and the sensor's power."
        raise InstrumentError(name, "no samples came", remedy)
    for field in (channel.input for channel in channels.values() if packets):
        if not any(np.isfinite(packet.fields[field]).any() for packet in packets):
            cause = f"'{field}' never has a value, only the likes of nan or ovf"
            raise InstrumentError(name, cause, "Check that sensor and its wires.")
    pace = ""
    if packets and packets[0].fields:
        numbers = np.array([p.first_sample + max(map(len, p.fields.values())) for p in packets])
        rate_hz = align(numbers, np.array([p.received_s for p in packets]), nominal_hz).rate_hz
        if rate_hz != nominal_hz:
            pace = f", sending at about {rate_hz:.3g} Hz and not {nominal_hz:g} Hz"
    return "; ".join([pace, *warnings])


def _link_rows(
    name: str, link: Link, channels: Mapping[str, Channel], messages: Sequence[Packet | Line]
) -> Iterator[Row]:
    packets = [message for message in messages if isinstance(message, Packet)]
    absence = "not read: its source stays off" if link.has_output else "no samples came"
    for channel_name, channel in channels.items():
        raw = np.concatenate([[], *(packet.fields[channel.input] for packet in packets)])
        if len(raw := raw[np.isfinite(raw)]):
            info = describe_channel(channel_name, channel, link.config.sample_rate_hz)
            yield _row(info, channel, raw)
        else:
            yield channel_name, channel.input, channel.kind, *[None] * 6, absence
    if link.config.sample_rate_hz is None:
        lines = [message.text for message in messages if isinstance(message, Line)]
        yield name, "", "text", *[None] * 6, f"last line: {lines[-1]}" if lines else "no line yet"


def _row(info: SignalInfo, channel: Channel, raw: Floats) -> Row:
    scaled = raw * info.scale + info.offset
    remark = "clipped" if info.clipped(raw).any() else "constant" if not np.ptp(raw) else ""
    return (
        info.name, channel.input, info.kind, float(scaled.mean()), float(scaled.std()),
        info.scaled_unit, float(raw.min()), float(raw.max()), info.unit, remark,
    )  # fmt: skip
