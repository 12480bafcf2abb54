"""Whole runs on the computer's own clock, and so in real time, against the emulators."""

import threading
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
import yaml

from respbench import open_archive
from respbench.acquisition.bench import Bench
from respbench.acquisition.host_timer import HostTimer
from respbench.acquisition.monitor import monitor
from respbench.acquisition.step_checks import Capture
from respbench.acquisition.stream import HardwareStream, describe_channel
from respbench.api.building import build_report
from respbench.api.wiring import make_bench
from respbench.config.rig import Channel
from respbench.instruments.roles import Link, Packet
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.simulation.emulators.faults import Fault
from tests.instruments.harness import emulated, wait_until
from tests.support.benches import column
from tests.support.commands import only, respbench, write

REST = "{name: rest, sample_rate: 100 Hz, record: [chest], steps: [{name: rest, duration: %s}]}"
BOARD = """
    name: board
    links:
      board: {driver: lines, address: EDIT-ME, sample_rate: 100 Hz, %s}
    channels: {chest: {source: board, input: level, kind: effort}}
    simulation: {links: {board: {drift: -99000 ppm, loss: 0 %%, samples_per_packet: 1}}}
"""
SOURCE_METER = """
    name: source-meter
    stage: {driver: zaber, address: EDIT-ME, step_size: 1 um, travel: 9 mm, max_speed: 50 mm/s}
    links:
      smu: {driver: polled-meter, address: EDIT-ME, model: keithley-2450, measure: resistance,
            sample_rate: 10 Hz, settings: {current: 100 uA, compliance: 2 V}, timeout: 1 s,
            max_silence: 0.5 s}
    channels: {chest: {source: smu, input: resistance, kind: effort, unit: kohm}}
"""
MOVING = """
    name: moving
    sample_rate: 100 Hz
    record: [chest]
    steps: [{name: cycle, set: {displacement: 4 mm, breathing_rate: 60 /min}, duration: %s cycles}]
"""


@contextmanager
def run_of(folder, rig, protocol):
    with emulated(rig) as (bench, _):
        paths = write(folder / "p.yaml", protocol), write(folder / "rig.yaml", bench.rig_text())
        arguments = "run", paths[0], "--rig", paths[1], "--out", folder, "--no-report"
        yield bench, lambda: respbench(*arguments)


def when(condition, action):
    thread = threading.Thread(target=lambda: (wait_until(condition, 60), action()))
    thread.start()
    return thread


@pytest.mark.parametrize(
    "keys", ["columns: level", "columns: [t, level], timestamp: t, timestamp_unit: ms"]
)
def test_a_board_with_a_slow_clock_is_a_whole_rig(tmp_path, keys):
    with run_of(tmp_path, BOARD % keys, REST % "3 s") as (_, run):
        finished = run()
    assert finished.status == 0, finished.text
    with open_archive(only(tmp_path, "*.h5")) as archive:
        chest = archive.signals["chest"]
        assert np.isfinite(chest.raw()).all()
        assert chest.info.rate_hz == pytest.approx(90.1, abs=2)
        assert chest.info.start_s < 0.5 and archive.duration_s > archive.steps[0].stop_s - 0.5


def test_lines_that_come_in_bursts_reach_a_steps_check_side_by_side():
    burst = [Packet(1.0, number, {"level": np.array([number])}) for number in range(10)]
    link = mock.Mock(Link, is_simulated=False, config=mock.Mock(sample_rate_hz=100))
    link.drain.return_value = burst
    channel = Channel(source="board", input="level", kind="effort")
    stream = HardwareStream(Bench(HostTimer(), links={"board": link}), {"chest": channel}, 100)
    stream.stop()
    capture = Capture(list(stream.signals), 0.9, 0.1)
    for samples in stream.take_latest():
        capture(samples)
    assert list(capture.spans["chest"].raw) == list(range(10))


def test_readings_that_are_no_numbers_are_gaps_with_one_warning():
    rows = [(1.0, np.inf), (np.nan, np.nan), (3.0, 1e39)]
    link = mock.Mock(Link, is_simulated=False, config=mock.Mock(sample_rate_hz=100))
    link.drain.return_value = [
        Packet(1.0, n, {"a": np.array([a]), "b": np.array([b])}) for n, (a, b) in enumerate(rows)
    ]
    channels = {name: Channel(source="board", input=name, kind="effort") for name in "ab"}
    stream = HardwareStream(Bench(HostTimer(), links={"board": link}), channels, 100)
    stream.stop()
    assert [(s.info.name, *s.raw) for s in stream.take_latest()] == [("a", 1), ("a", 3)]
    assert [event.text[:8] for event in stream.take_warnings()] == ["board: b", "board: a"]


def test_doctor_fails_a_channel_that_never_has_a_value(tmp_path):
    with run_of(tmp_path, BOARD % "columns: [level, other]", REST % "1 s") as (bench, _):
        bench.links["board"].encode = lambda message: [b"nan,21\r\n"]
        finished = respbench("doctor", "--rig", tmp_path / "rig.yaml")
    assert finished.status == 1 and "'level' never has a value" in finished.text


def test_a_converter_at_its_limit_is_seen_to_be_clipped(tmp_path):
    with run_of(tmp_path, "arduino", REST % "1.5 s") as (bench, run):
        board = bench.links["board"]
        encode = board.encode
        assert "clipped" not in respbench("doctor", "--rig", tmp_path / "rig.yaml").text
        board.encode = lambda m: [line.split(b",")[0] + b",1023\n" for line in encode(m)]
        assert "chest is clipped" in run().text
    with open_archive(only(tmp_path, "*.h5")) as archive:
        clipped = archive.signals["chest"].info.clipped(np.array([0, 1, 1022, 1023]))
    assert list(clipped) == [True, False, False, True]


def test_limits_narrow_a_daqs_range_and_must_be_two_in_order():
    keys = {"input": "ai0", "kind": "effort"}
    info = describe_channel("a", Channel(**keys, limits=("0 mV", "12 V")), 100, (-10, 10))
    assert (info.range_min, info.range_max) == (0, 10)
    for limits in (("5 V",), ("5 V", "0 V")):
        with pytest.raises(ValueError, match="a lowest and a highest"):
            Channel(**keys, limits=limits)


def test_a_short_run_that_hears_nothing_does_not_pass_for_a_recording(tmp_path, monkeypatch):
    monkeypatch.setattr("respbench.instruments.receiver._FIRST_SAMPLE_S", 0.1)
    with run_of(tmp_path, BOARD % "columns: level", REST % "1.2 s") as (bench, run):
        bench.links["board"].inject(Fault.SILENCE)
        finished = run()
    assert finished.status == 1 and "board: no samples came" in finished.err
    assert "nothing came" in finished.text, "the operator was told at the start"


def test_an_overload_is_a_marked_gap_and_the_source_goes_off_at_the_end(tmp_path):
    with run_of(tmp_path, SOURCE_METER, MOVING % 2) as (bench, run):
        meter = bench.links["smu"]

        def overload_briefly():
            meter.overload()
            asked = meter.requests.count(b"READ?")
            wait_until(lambda: meter.requests.count(b"READ?") > asked + 2)
            meter.heal()

        striker = when(lambda: meter.requests.count(b"READ?") > 8, overload_briefly)
        finished = run()
        striker.join()
        assert finished.status == 0 and not meter.is_on, finished.text
    assert "smu: a reading was an overload" in finished.text
    with open_archive(only(tmp_path, "*.h5")) as archive:
        chest = archive.signals["chest"]
        kohm = chest.read(0, archive.duration_s)
        assert (chest.info.unit, chest.info.scaled_unit) == ("ohm", "kohm")
        assert [e.about for e in archive.events if "overload" in e.text] == ["smu"]
    assert np.isnan(kohm).sum() >= 2 and 1 <= np.nanmin(kohm) < np.nanmax(kohm) < 1.1


WAYS_OUT = {
    "stall": (lambda bench: bench.stage.stall(), "stage (Zaber"),
    "silent meter": (
        lambda bench: bench.links["smu"].inject(Fault.SILENCE, when=b"READ?"), "meter (keithley",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", WAYS_OUT)
def test_a_fault_in_mid_motion_stops_the_stage_and_the_source(tmp_path, name):
    strike, instrument = WAYS_OUT[name]
    with run_of(tmp_path, SOURCE_METER, MOVING % 100) as (bench, run):
        striker = when(lambda: bench.stage.carriage.position_mm > 3, lambda: strike(bench))
        finished = run()
        striker.join()
        assert not (bench.stage.is_moving or bench.links["smu"].is_on)
    assert finished.status == 1 and instrument in finished.err
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert archive.status == "failed" and archive.signals["chest"].raw().size


def test_a_source_that_stays_on_fails_the_run_loudly(tmp_path):
    with run_of(tmp_path, SOURCE_METER, REST % "0.3 s") as (bench, run):
        meter = bench.links["smu"]
        striker = when(lambda: meter.is_on, lambda: meter.inject(Fault.SILENCE, when=b"OUTP 0"))
        finished = run()
        striker.join()
    assert finished.status == 1 and "output of 'smu' may still be on" in finished.err


def test_watching_live_switches_a_source_on_and_then_off():
    with emulated(SOURCE_METER) as (bench, rig):
        meter, seen_on = bench.links["smu"], []

        def is_over(now_s):
            seen_on.append(meter.is_on)
            return now_s > 0.2

        monitor(rig, make_bench(rig, (), ["smu"], None), rig.channels, 100, [], is_over)
        assert all(seen_on) and seen_on and not meter.is_on


def test_emulators_that_would_outrun_the_computers_clock_are_refused(tmp_path):
    refused = respbench("emulate", "--rig", "arduino", "--speed", 5, "--out", tmp_path)
    assert refused.status == 2 and "has no DAQ" in refused.err


SHORTENED = {
    "rest": {"settle": "0.5 s", "duration": "3 s"},
    "cycles": {"set": {"displacement": "3 mm", "speed": "3 mm/s"}, "duration": "4 cycles"},
    "steps": {"set": {"hold": "1.5 s"}, "settle": "0 cycles", "duration": "2 cycles"},
    "sweep": {"sweep": {"breathing_rate": ["1 Hz"]}, "settle": "1 cycles", "duration": "4 cycles"},
    "durability": {"set": {"displacement": "2 mm"}, "duration": "8 cycles"},
}


def shortened_datasheet():
    protocol = yaml.safe_load((SHIPPED_PROTOCOLS / "sensor-datasheet.yaml").read_text("utf-8"))
    for step in protocol["steps"]:
        changes = SHORTENED[step["name"]]
        step |= changes | {"set": step["set"] | changes.get("set", {})}
    return yaml.safe_dump(protocol)


def test_the_datasheet_on_a_grbl_stretcher_with_an_lcr_meter(tmp_path):
    with run_of(tmp_path, "stretcher", shortened_datasheet()) as (bench, run):
        finished = run()
        assert finished.status == 0 and not bench.stage.is_moving, finished.text
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert [step.outcome for step in archive.steps] == ["done"] * 5
        assert archive.info.simulated
    # The rig file's emulated sensor has 2 pF/mm behind a lag of 0.05 s. A degree is 2.8 ms.
    report, response = build_report([tmp_path]), 2 / (1 + 2j * np.pi * 0.05)
    assert column(report, "sensitivity", "sensitivity_per_mm") == pytest.approx([2], rel=0.08)
    gain, phase_deg = (
        column(report, "frequency_response", c) for c in ("gain_per_mm", "phase_deg")
    )
    assert gain == pytest.approx([abs(response)], rel=0.05)
    assert phase_deg == pytest.approx([np.angle(response, deg=True)], abs=8)
    assert column(report, "noise", "rms") == pytest.approx([0.02], rel=0.3)
