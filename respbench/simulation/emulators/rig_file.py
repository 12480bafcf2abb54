"""Turning any rig into one whose instruments all have real drivers that can be emulated."""

from pathlib import Path
from typing import Any

import yaml

from respbench.config.document import parse_document
from respbench.config.errors import InputError, Problem
from respbench.config.rig import DAQ, SIMULATED_DRIVER, Rig, read_rig
from respbench.instruments.connection import PLACEHOLDER
from respbench.instruments.drivers import DRIVERS, find_config
from respbench.simulation.emulators.daq_models import LARGE_DAQ, pin_of

_STAND_INS: dict[str, dict[str, str]] = {
    DAQ: {"driver": "nidaqmx", "device": "Dev1"},
    "stage": {"driver": "zaber", "address": PLACEHOLDER, "step_size": "0.1 um"},
    "load": {"driver": "modbus", "address": PLACEHOLDER},
    "generator": {"driver": "scpi-generator", "address": PLACEHOLDER},
    "meter": {"driver": "scpi-meter", "address": PLACEHOLDER},
}
_PACKETS = {
    "driver": "packets",
    "header": "EB",
    "length": "uint16",
    "counter": "uint16",
    "samples_per_packet": 10,
    "checksum": "crc16-ccitt",
}


def with_real_drivers(rig: Rig) -> Rig:
    data = rig.document.data()
    for role, stand_in in _STAND_INS.items():
        if data.get(role) and data[role]["driver"] == SIMULATED_DRIVER:
            data[role] |= stand_in
    for name, link in rig.links.items():
        if link.driver == SIMULATED_DRIVER:
            fields = {c.input: "int32" for c in rig.channels.values() if c.source == name}
            packets = _PACKETS | {"fields": fields or {"unused": "int32"}}
            data["links"][name] |= packets if link.sample_rate_hz else {"driver": "lines"}
            data["links"][name]["address"] = PLACEHOLDER
    if rig.daq:
        _separate_inputs(rig, str(data[DAQ].get("device")), data["channels"])
    for name, channel in rig.channels.items():
        if channel.calibration:
            path = Path(rig.document.file).parent / channel.calibration
            data["channels"][name]["calibration"] = str(path.resolve())
    document = parse_document(as_yaml(data), rig.document.file)
    real = read_rig(document, find_config)
    document.raise_problems()
    assert real is not None
    for device in real.devices:
        if device.driver not in DRIVERS.built_in:
            cause = f"there is no emulator for the driver '{device.driver}'"
            remedy = "In a copy of the rig file, give that instrument a built-in driver."
            raise InputError(Problem(cause, remedy, rig.document.file))
    return real


def as_yaml(data: dict[str, Any]) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=100)


def _separate_inputs(rig: Rig, device: str, channels: dict[str, Any]) -> None:
    """Only its input tells the emulated DAQ which sensor is meant, so no two may share one."""
    on_daq = {name: pin_of(c.input, device) for name, c in rig.channels.items() if c.source == DAQ}
    free = (pin for n in range(LARGE_DAQ.pins) if (pin := f"ai{n}") not in on_daq.values())
    taken = set()
    for name, pin in on_daq.items():
        if pin in taken:
            channels[name]["input"] = next(free)
        taken.add(pin)
