"""`respbench run`, through the real drivers and their libraries, against the emulators."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest

from respbench import open_archive
from respbench.api.building import build_report
from respbench.simulation.emulators.faults import Fault
from tests.instruments.harness import emulated, wait_until
from tests.support.benches import column
from tests.support.commands import only, respbench, write

pytest.importorskip("grpc")

BENCH_PROTOCOL = """
    name: short-bench
    sample_rate: 500 Hz
    record: [chest]
    steps:
      - name: calibrate
        sweep: {displacement: [4 mm, 30 mm]}
        set: {breathing_rate: 24 /min, load: 160 ohm}
        settle: 1 cycles
        duration: 3 cycles
        ask: {circumference: {unit: mm, min: 0, max: 100}}
      - name: verify
        set: {displacement: 20 mm, breathing_rate: 13.37 /min, load: 160 ohm}
        settle: 1 cycles
        duration: 4 cycles
        ask: {circumference: {unit: mm, min: 0, max: 100}}
      - name: loads
        sweep: {load: [16 ohm, 800 ohm]}
        set: {displacement: 10 mm, breathing_rate: 30 /min}
        settle: 1 cycles
        duration: 2 cycles
    report:
      - {analysis: circumference, channel: chest, fit: [calibrate], test: [verify]}
      - {analysis: rate_accuracy, channel: chest, steps: [verify]}
      - {analysis: power, channel: chest, steps: [loads]}
"""
TAPE = "circumference: [5.4, 36.1, 24.3]"

EVERYTHING = """
    name: everything
    daq: {driver: nidaqmx, device: Dev1, max_sample_rate: 48 kHz}
    stage: {driver: %s, address: EDIT-ME, step_size: 1 um, travel: 40 mm, max_speed: 50 mm/s}
    load: {driver: modbus, address: EDIT-ME, relays: {1: 16 ohm, 2: 160 ohm}, safe: 16 ohm}
    generator: {driver: scpi-generator, address: EDIT-ME, max_voltage: 3 V}
    meter: {driver: scpi-meter, address: EDIT-ME}
    links:
      patch: {driver: packets, address: EDIT-ME, sample_rate: 50 Hz, header: EB, counter: uint8,
              fields: {stretch: int32}, samples_per_packet: 5, checksum: crc8, max_silence: %s}
    channels:
      chest: {input: ai0, kind: velocity, range: 5 V}
      stimulus: {input: ai1, kind: other, range: 5 V}
      strain: {source: patch, input: stretch, kind: effort}
    simulation: {links: {patch: {loss: 5 %%}}}
"""
EVERYTHING_PROTOCOL = """
    name: everything
    sample_rate: 200 Hz
    record: [chest, stimulus, strain]
    steps:
      - name: first
        set: {displacement: 20 mm, breathing_rate: 20 /min, load: 160 ohm,
              frequency: 1 Hz, amplitude: 1 V, offset: 0.5 V}
        duration: %s
        measure: {supply: V}
"""


@contextmanager
def run_of(folder, rig, protocol, speed=20):
    with emulated(rig, speed=speed) as (bench, _):
        paths = (
            write(folder / "protocol.yaml", protocol),
            write(folder / "rig.yaml", bench.rig_text()),
        )
        yield (
            bench,
            lambda *more: respbench("run", paths[0], "--rig", paths[1], "--out", folder, *more),
        )


@pytest.mark.parametrize("rig", ["bench", "bench-galil"])
def test_a_short_bench_protocol_gives_sensible_tables(tmp_path, rig):
    with run_of(tmp_path, rig, BENCH_PROTOCOL) as (bench, run):
        finished = run("--no-report", "--answers", write(tmp_path / "tape.yaml", TAPE))
        assert finished.status == 0, finished.text
        assert not (bench.stage.is_moving or bench.load.closed or bench.daq.is_running)
        assert max(map(len, bench.load.history)) == 1
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert archive.info.simulated
        assert "USB-6009 (emulated)" in archive.info.provenance["instruments"]
    report = build_report([tmp_path])
    assert max(map(abs, column(report, "circumference_accuracy", "error_mm"))) < 1
    assert column(report, "rate_accuracy", "detected_per_min") == pytest.approx([13.37], abs=0.01)
    # The same motion behind 16 ohm: power goes as R / (R + 16)².
    matched_uw, light_uw = column(report, "power", "power_uw")
    assert matched_uw / light_uw == pytest.approx((16 / 32**2) / (800 / 816**2), rel=0.2)


def test_every_kind_of_instrument_works_in_one_run_and_again_in_the_next(tmp_path):
    with run_of(tmp_path, EVERYTHING % ("zaber", "30 s"), EVERYTHING_PROTOCOL % "15 s") as (_, run):
        assert [run("--no-report").status for _ in range(2)] == [0, 0]
    for path in tmp_path.rglob("*.h5"):
        with open_archive(path) as archive:
            [step], [reading] = archive.steps, archive.answers
            span = step.start_s + 1, step.stop_s - 1
            stimulus, strain = (archive.signals[n].read(*span) for n in ("stimulus", "strain"))
        assert (stimulus.min(), stimulus.max()) == pytest.approx((0, 1), abs=0.01)
        assert (reading.name, reading.unit) == ("supply", "V")
        assert np.isnan(strain).mean() < 0.3
        period = strain[150:] - strain[:-150]  # 3 s at 50 Hz: a gap closed up would shift it
        assert np.nanmax(np.abs(period)) < 0.1 * (np.nanmax(strain) - np.nanmin(strain))


def test_a_device_simulated_in_ni_max_is_never_archived_as_real(tmp_path):
    protocol = "{name: p, sample_rate: 100 Hz, record: chest, steps: [{name: s, duration: 1 s}]}"
    with run_of(tmp_path, "study", protocol) as (bench, run):
        bench.daq.simulated_in_ni_max = True
        rig = write(tmp_path / "rig.yaml", bench.rig_text().replace("emulated: yes", ""))
        for refused in (run("--no-report"), respbench("doctor", "--rig", rig)):
            assert refused.status == 1 and "NI MAX" in refused.text
        assert not list(tmp_path.rglob("*.h5"))
        write(rig, bench.rig_text())
        assert run("--no-report").status == 0
    with open_archive(only(tmp_path, "*.h5")) as archive:
        assert archive.info.simulated


MID_RUN_FAULTS = {
    "overflow": ("zaber", lambda b: b.daq.overflow(), "daq (NI Dev1)", "Close other programs"),
    "unplugged": ("galil", lambda b: b.daq.unplug(), "daq (NI Dev1)", "Plug it in again"),
    "zaber stall": ("zaber", lambda b: b.stage.stall(), "stage (Zaber", "nothing blocks it"),
    "galil limit": ("galil", lambda b: b.stage.trip_limit(), "stage (Galil", "Check the switches"),
    "zaber hang-up": (
        "zaber", lambda b: b.stage.inject(Fault.HANG_UP, times=2), "stage (Zaber", "cable",
    ),
    "link": (
        "zaber", lambda b: b.links["patch"].inject(Fault.SILENCE), "link (packets", "battery",
    ),
}  # fmt: skip
# These instruments are called only at a step's start or end, so their faults lie in wait.
WAITING_FAULTS = {
    "relay": (lambda b: b.load.stick(2), "load (Modbus", "linkage"),
    "generator": (
        lambda b: b.generator.inject(Fault.REFUSAL, when=b"FREQ"), "generator (SCPI", "limits",
    ),
    "meter": (lambda b: b.meter.overload(), "meter (SCPI", "leads"),
}  # fmt: skip


def assert_safe_and_sealed(folder, bench, finished, instrument, remedy):
    assert finished.status == 1, finished.text
    assert (bench.stage.is_moving, bench.load.closed, bench.generator.waveform) == (
        False,
        {1},
        None,
    )
    with open_archive(only(folder, "*.h5")) as archive:
        assert archive.status == "failed"
        assert archive.duration_s > 0
        for text in (finished.err, archive.reason):
            assert instrument in text and remedy in text and "Traceback" not in text


@pytest.mark.parametrize("name", MID_RUN_FAULTS)
def test_a_fault_in_mid_motion_leaves_a_safe_rig_and_a_sealed_archive(tmp_path, name):
    stage, strike, *words = MID_RUN_FAULTS[name]
    rig = (EVERYTHING % (stage, "0.5 s" if name == "link" else "30 s")).replace(
        "travel:", "timeout: 0.4 s, travel:" if "hang-up" in name else "travel:"
    )
    with run_of(tmp_path, rig, EVERYTHING_PROTOCOL % "600 s") as (bench, run):

        def strike_in_motion():
            wait_until(lambda: bench.stage.carriage.position_mm > 5)
            strike(bench)

        striker = threading.Thread(target=strike_in_motion)
        striker.start()
        finished = run("--no-report")
        striker.join()
        assert_safe_and_sealed(tmp_path, bench, finished, *words)


@pytest.mark.parametrize("name", WAITING_FAULTS)
def test_a_fault_between_motions_leaves_a_safe_rig_and_a_sealed_archive(tmp_path, name):
    strike, *words = WAITING_FAULTS[name]
    with run_of(tmp_path, EVERYTHING % ("zaber", "30 s"), EVERYTHING_PROTOCOL % "3 s") as (
        bench,
        run,
    ):
        strike(bench)
        assert_safe_and_sealed(tmp_path, bench, run("--no-report"), *words)
