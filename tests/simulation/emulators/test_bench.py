import math
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from respbench.config.catalogue import shipped_files
from respbench.config.errors import InputError
from respbench.config.rig import DAQ, SHIPPED_RIGS
from respbench.instruments.drivers import DRIVERS
from respbench.instruments.roles import Line, Waveform
from respbench.simulation.emulators.bench import EmulatedBench
from tests.instruments.harness import emulated, home, rig_from, wait_until

pytest.importorskip("grpc")


@contextmanager
def opened(*configs):
    with ExitStack() as stack:
        drivers = [stack.enter_context(closing(DRIVERS.load(c.driver)(c))) for c in configs]
        for driver in drivers:
            driver.open()
        yield drivers


# LSL runs only in a network namespace, and its rig is emulated in tests/instruments/test_lsl.py.
@pytest.mark.parametrize("name", [name for name in shipped_files(SHIPPED_RIGS) if name != "lsl"])
def test_every_shipped_rig_can_be_emulated_on_loopback(name):
    with emulated(name, speed=5) as (_, rig):
        assert rig.emulated and not rig.simulated and rig.name != name
        places = [getattr(device, "server", None) or device.address for device in rig.devices]
        assert all(place.startswith("127.0.0.1:") for place in places)
        with opened(*rig.devices):
            pass


def test_the_rig_file_works_from_any_folder_and_keeps_channels_apart(tmp_path):
    text = """
name: "no"
daq: {driver: simulated, max_sample_rate: 1 kHz}
links:
  radio: {driver: simulated, sample_rate: 50 Hz}
  text: {driver: simulated}
channels:
  chest: {input: ai0, kind: velocity, calibration: belts/µ.yaml, properties: {serial: "010"}}
  other: {input: ai0, kind: other}
  strain: {source: radio, input: x, kind: effort}
"""
    with EmulatedBench(rig_from(text, str(tmp_path / "rig.yaml"))) as bench:
        rig = rig_from(bench.rig_text())
    assert rig.channels["chest"].calibration == str((tmp_path / "belts" / "µ.yaml").resolve())
    assert rig.channels["chest"].properties == {"serial": "010"}
    assert [channel.input for channel in rig.channels.values()] == ["ai0", "ai1", "x"]
    assert [link.driver for link in rig.links.values()] == ["packets", "lines"]


def test_the_stage_and_the_relays_drive_the_belts_voltage():
    with emulated("bench", speed=50) as (_, rig), opened(*rig.devices) as (daq, stage, load):
        home(stage)
        daq.configure(rig.channels, 200)
        daq.start()
        at_rest_v = daq.read(200).std()
        stage.start_sinusoid(20, 4, 20)
        peaks_v = []
        for load_ohm in (math.inf, 16):
            load.select(load_ohm)
            daq.read(1000)
            peaks_v.append(np.percentile(daq.read(800), 95))
    assert peaks_v[0] > 100 * at_rest_v
    assert peaks_v[1] / peaks_v[0] == pytest.approx(16 / (16 + 16), rel=0.1)


def test_a_change_takes_effect_at_its_own_sample_however_late_it_is_read():
    with emulated("electronics") as (bench, rig), opened(rig.daq, rig.generator) as (daq, source):
        daq.configure({n: c for n, c in rig.channels.items() if c.source == DAQ}, 1000)
        asked_s = bench.clock.now_s()
        daq.start()
        started_s = bench.clock.now_s()
        wait_until(lambda: bench.clock.now_s() > started_s + 0.1)
        source.output(Waveform("sine", 1, 0, 2))
        latest = math.ceil(1000 * (bench.clock.now_s() - asked_s))
        volts = daq.read(latest + 10)[0]
    assert volts[:100] == pytest.approx(0, abs=0.01)
    assert volts[latest:] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(("on_person", "breathes"), [(None, True), (False, False)])
def test_a_rig_with_no_stage_is_worn_by_a_person(on_person, breathes):
    with emulated("study", speed=100, on_person=on_person) as (_, rig), opened(rig.daq) as (daq,):
        daq.configure(rig.channels, 100)
        daq.start()
        spreads_v = daq.read(1000).std(axis=1)
    assert list(spreads_v > 0.01) == [breathes] * 3


def test_links_talk_while_no_daq_is_read():
    with (
        emulated("electronics", speed=10) as (bench, rig),
        opened(rig.links["receiver"]) as (link,),
    ):
        link.start(bench.clock.now_s)
        heard = []
        wait_until(lambda: heard.extend(link.drain()) or heard)
    assert isinstance(heard[0], Line)


@pytest.mark.parametrize("speed", [0, 0.5, math.inf, math.nan])
def test_a_speed_below_real_time_is_refused(speed):
    with pytest.raises(InputError, match="speed"), emulated("study", speed=speed):
        pass
