import subprocess
import sys

import pytest

from respbench.config.errors import InputError
from respbench.config.rig import SHIPPED_RIGS
from respbench.instruments.connection import PLACEHOLDER, parse_address
from respbench.instruments.drivers import DRIVERS
from respbench.instruments.roles import InstrumentError
from respbench.instruments.visa import resource_name
from tests.instruments.harness import RELAYS, STAGE, make_driver, rig_from

REAL_RIGS = [path.stem for path in SHIPPED_RIGS.glob("*.yaml") if "simulated" not in path.stem]
PACKETS = "driver: packets, address: COM1, sample_rate: 1 Hz, fields: {x: int16}, checksum: sum8"


def test_the_shipped_rigs_show_every_driver_and_lead_nowhere():
    rigs = [rig_from((SHIPPED_RIGS / f"{name}.yaml").read_text("utf-8")) for name in REAL_RIGS]
    devices = [device for rig in rigs for device in rig.devices]
    assert {device.driver for device in devices} == set(DRIVERS.built_in)
    assert {getattr(device, "address", PLACEHOLDER) for device in devices} == {PLACEHOLDER}
    assert {getattr(device, "stream", PLACEHOLDER) for device in devices} == {PLACEHOLDER}
    assert {getattr(device, "server", None) for device in devices} == {None}


@pytest.mark.parametrize(
    ("driver", "keys"),
    [("zaber", STAGE), ("modbus", {"relays": RELAYS}), ("scpi-meter", {}), ("lines", {})],
)
def test_the_placeholder_is_refused_before_anything_is_opened(driver, keys):
    with pytest.raises(InstrumentError, match=r"still the placeholder.*respbench init"):
        make_driver(driver, address=PLACEHOLDER, **keys).open()


@pytest.mark.parametrize(
    ("text", "resource"),
    [
        ("COM3", "ASRL3::INSTR"),
        ("com 12", "ASRL12::INSTR"),
        (r"\\.\COM12", "ASRL12::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("/dev/serial/by-path/pci-0:1", "ASRL/dev/serial/by-path/pci-0:1::INSTR"),
        ("127.0.0.1:55550", "TCPIP0::127.0.0.1::55550::SOCKET"),
        ("USB0::1::2::MY3::INSTR", "USB0::1::2::MY3::INSTR"),
    ],
)
def test_addresses_as_people_write_them(text, resource):
    assert resource_name(parse_address(text)) == resource


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("meter: {driver: scpi-meter}", "'address' is missing"),
        ("meter: {driver: scpi-meter, address: 127.0.0.1}", "HOST:PORT"),
        ("meter: {driver: scpi-meter, address: COM1, power_line_cycles: 3}", "Choose from: 0.02"),
        ("meter: {driver: zaber}", "not a driver for a meter"),
        ("load: {driver: modbus, address: COM1, relays: {0: 1 ohm}}", "numbered from 1"),
        ("load: {driver: modbus, address: COM1, relays: {256: 1 ohm}}", "numbered from 1"),
        ("load: {driver: modbus, address: COM1, relays: {1: 1 ohm}, framing: tcp}", "serial port"),
        ("daq: {driver: nidaqmx, device: Dev1, max_sample_rate: 1 Hz, server: COM1}", "127.0.0.1"),
        ("links: {a: {driver: lines, address: COM1, sample_rate: 1 Hz}}", "go together"),
        ("links: {a: {driver: lines, address: COM1, counter: n}}", "not a column"),
        (f"links: {{a: {{{PACKETS}, header: EBA}}}}", "not bytes in hex"),
        (f"links: {{a: {{{PACKETS}, header: EB, length: uint8, samples_per_packet: 200}}}}", "400"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_line(entry, message):
    with pytest.raises(InputError, match=rf"rig.yaml, line 3: .*{message}"):
        rig_from(f"name: mine\nchannels: {{}}\n{entry}\n")


def test_every_key_of_every_driver_is_described():
    for name in DRIVERS.built_in:
        schema = DRIVERS.load(name).config_type.model_json_schema()
        assert all("description" in key for key in schema["properties"].values()), name


def test_reading_a_rig_loads_no_instrument_library():
    script = (
        "import sys; from respbench.instruments.drivers import DRIVERS\n"
        "[DRIVERS.load(name) for name in DRIVERS.built_in]\n"
        "print(*{'pyvisa', 'pymodbus', 'nidaqmx', 'grpc', 'serial', 'bleak', 'pylsl'}"
        " & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
