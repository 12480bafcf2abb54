"""Real drivers, each joined to its emulator."""

import sys
import textwrap
import time
from contextlib import closing, contextmanager

import pytest

from respbench.config.document import parse_document
from respbench.config.rig import SHIPPED_RIGS, read_rig
from respbench.instruments.drivers import DRIVERS, find_config
from respbench.simulation.emulators.bench import EmulatedBench
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.galil import GalilEmulator
from respbench.simulation.emulators.grbl import GrblEmulator
from respbench.simulation.emulators.meters import bench_multimeter
from respbench.simulation.emulators.relays import RelayEmulator
from respbench.simulation.emulators.scpi import GeneratorEmulator
from respbench.simulation.emulators.zaber import ZaberEmulator

SHORT_TIMEOUT_S = 0.25
SHORT_TIMEOUT = f"{SHORT_TIMEOUT_S} s"
TOO_LATE_S = 1.4 * SHORT_TIMEOUT_S

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
SERIAL = pytest.param("serial", marks=posix_only)

STAGE = {"travel": "45 mm", "max_speed": "50 mm/s", "step_size": "1 um", "lowest_position": "2 mm"}
RELAYS = {1: "16 ohm", 2: "160 ohm", 5: "800 ohm"}
READINGS = {"V": 1.25, "A": 0.003, "ohm": 160.5}


def make_driver(driver, **keys):
    kind = DRIVERS.load(driver)
    return kind(kind.config_type.model_validate({"driver": driver, **keys}))


def rig_from(text, file="rig.yaml"):
    document = parse_document(text, file)
    rig = read_rig(document, find_config)
    document.raise_problems()
    return rig


@contextmanager
def emulated(name_or_text, **options):
    """The emulators for a shipped rig or a rig's text, and the rig that leads to them."""
    is_text = "\n" in name_or_text
    text = name_or_text if is_text else (SHIPPED_RIGS / f"{name_or_text}.yaml").read_text("utf-8")
    with EmulatedBench(rig_from(textwrap.dedent(text)), **options) as bench:
        yield bench, rig_from(bench.rig_text())


@contextmanager
def joined(emulator, driver, transport="tcp", **keys):
    with emulator:
        address = emulator.serial_port() if transport == "serial" else emulator.address
        if transport == "visa":
            address = f"TCPIP0::{address.replace(':', '::')}::SOCKET"
        with closing(make_driver(driver, address=address, **keys)) as instrument:
            instrument.open()
            yield instrument, emulator


def zaber(transport="tcp", speed=50, **keys):
    emulator = ZaberEmulator(EmulatorClock(speed), step_size_um=1, length_mm=50, position_mm=7)
    return joined(emulator, "zaber", transport, **(STAGE | keys))


def galil(transport="tcp", speed=50, **keys):
    emulator = GalilEmulator(EmulatorClock(speed), step_size_um=1, length_mm=50, position_mm=7)
    keys = STAGE | {"sample_period": "976.5625 us"} | keys
    return joined(emulator, "galil", transport, **keys)


def grbl(transport="tcp", speed=50, settings=(), boot_s=0.0, **keys):
    settings = {22: 1, 100: 1000, 110: 3000, 120: 500, **dict(settings)}
    emulator = GrblEmulator(EmulatorClock(speed), settings=settings, position_mm=7, boot_s=boot_s)
    return joined(emulator, "grbl", transport, **(STAGE | keys))


def relays(transport="tcp", framing="rtu", **keys):
    keys = {"relays": RELAYS, "framing": framing} | keys
    return joined(RelayEmulator(framing=framing), "modbus", transport, **keys)


def generator(transport="tcp", **keys):
    return joined(
        GeneratorEmulator(), "scpi-generator", transport, **({"max_voltage": "5 V"} | keys)
    )


def meter(transport="tcp", **keys):
    keys = {"power_line_cycles": 0.02} | keys
    return joined(bench_multimeter(READINGS.__getitem__), "scpi-meter", transport, **keys)


def wait_until(condition, within_s=20):
    deadline = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.003)


def wait_for_rest(stage):
    wait_until(lambda: not stage.is_moving())


def home(stage):
    stage.start_home()
    wait_for_rest(stage)
