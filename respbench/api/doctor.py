"""Reaching each instrument of a rig and reading each channel, while moving nothing."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

import numpy as np

from respbench.acquisition.bench import Bench
from respbench.acquisition.rig_lock import taking
from respbench.acquisition.stream import describe_channel
from respbench.analysis.arrays import Floats
from respbench.api.describe import columns
from respbench.api.wiring import SINGLE_ROLES, make_bench, make_world
from respbench.archive.records import SignalInfo
from respbench.config.errors import RespbenchError
from respbench.config.rig import DAQ, Channel, Rig
from respbench.instruments.roles import Daq, Instrument, Line, Link, Packet, Stage

_LISTEN_S = 1.0
_RATE_HZ = 1000.0
_HEADING = ("channel", "input", "kind", "mean", "SD", "raw span", "remark")

Row = tuple[str, ...]


def examine(rig: Rig, say: Callable[[str], None]) -> bool:
    """Whether every instrument answered. One that does not is named, and the rest are tried."""
    roles = [role for role in (DAQ, *SINGLE_ROLES) if getattr(rig, role)]
    world = make_world(rig, 0, "", on_person=rig.stage is None)
    bench: Bench = make_bench(rig, roles, rig.links, world)
    say(f"Rig {rig.name}{' (SIMULATED)' if rig.simulated or rig.emulated else ''}")
    rows: list[Row] = []
    healthy = True
    with taking(rig), closing(bench):
        for name, instrument in bench.instruments():
            if name == DAQ and not rig.daq:
                continue
            try:
                say(f"{name}: {instrument.open()}{_state(instrument)}")
                rows += _readings(name.removeprefix("link "), instrument, rig, bench.daq)
            except RespbenchError as error:
                say(f"{name}: FAILED. {error}")
                healthy = False
    if rows:
        say("\n" + columns(_HEADING, rows))
    return healthy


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
        yield name, "", "text", "", "", "", f"last line: {lines[-1]}" if lines else "no line yet"


def _row(info: SignalInfo, channel: Channel, raw: Floats) -> Row:
    if not len(raw):
        return info.name, channel.input, info.kind, "", "", "", "no samples came"
    scaled = raw * info.scale + info.offset
    remark = "clipped" if info.clipped(raw).any() else "constant" if not np.ptp(raw) else ""
    return (
        info.name, channel.input, info.kind, f"{scaled.mean():.4g} {info.scaled_unit}",
        f"{scaled.std():.2g}", f"{raw.min():.4g} to {raw.max():.4g} {info.unit}", remark,
    )  # fmt: skip
