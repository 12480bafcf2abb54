"""Shortened studies through the real drivers, against the emulators."""

import numpy as np
import pytest

from respbench import open_archive
from respbench.api.building import build_report
from tests.instruments.harness import emulated
from tests.support.benches import column, rows
from tests.support.commands import only, respbench, write

pytest.importorskip("grpc")

# The emulators cannot know what the operator sets, so the rig holds the interval and the shunt.
COUNTER_RIG = """
    name: counter
    daq: {driver: nidaqmx, device: Dev1, max_sample_rate: 48 kHz}
    generator: {driver: scpi-generator, address: EDIT-ME, max_voltage: 3 V}
    meter: {driver: scpi-meter, address: EDIT-ME}
    links: {receiver: {driver: lines, address: EDIT-ME, max_silence: 10 min}}
    channels:
      shunt: {input: ai0, kind: other, range: 1 V, simulate: {model: counter-shunt, interval: 15 s}}
    simulation: {links: {receiver: {lines: {model: breath-counter, interval: 15 s}}}}
"""
COUNTER_PROTOCOL = """
    name: short-counter
    sample_rate: 1 kHz
    record: [shunt, receiver]
    manual: {shunt: {unit: ohm}, transmit_interval: {unit: s}}
    steps:
      - name: send
        set: {frequency: 0.2333 Hz, amplitude: 1 V, offset: 1 V, shunt: 10 ohm,
              transmit_interval: 15 s}
        settle: 15 s
        duration: 75 s
        measure: {shunt_voltage: V}
    report:
      - {analysis: counter_rate, link: receiver}
      - {analysis: counter_power, channel: shunt, supply: 3 V}
"""
WIRELESS_RIG = """
    name: bed
    daq: {driver: nidaqmx, device: Dev1, max_sample_rate: 48 kHz}
    links:
      xbee: {driver: lines, address: EDIT-ME, sample_rate: 20 Hz, columns: [count, level],
             counter: count, counter_bits: 16, max_silence: 10 min}
    channels:
      wired:
        {input: ai0, kind: velocity, invert: yes, simulate: {model: electrode, distance: 80 mm}}
      bed:
        {source: xbee, input: level, kind: velocity, unit: V, scale: 3.223 mV, zero: 512,
         invert: yes, simulate: {model: electrode, distance: 80 mm}}
    simulation: {links: {xbee: {drift: 20000 ppm, loss: 3 %, samples_per_packet: 2, bits: 10}}}
"""
WIRELESS_PROTOCOL = """
    name: short-night
    sample_rate: 100 Hz
    record: [wired, bed]
    steps: [{name: night, settle: 5 s, duration: 150 s}]
    report:
      - {analysis: roll_overs, channel: bed}
      - {analysis: roll_overs, channel: wired}
"""


def archive_of(folder, rig, protocol, speed):
    with emulated(rig, speed=speed) as (bench, _):
        finished = respbench(
            *("run", write(folder / "protocol.yaml", protocol), "--out", folder, "--no-report"),
            *("--rig", write(folder / "rig.yaml", bench.rig_text())),
            *("--answers", write(folder / "answers.yaml", "{}")),
        )
    assert finished.status == 0, finished.text
    return only(folder, "*.h5")


def test_the_comparator_study(tmp_path):
    report = build_report([archive_of(tmp_path, COUNTER_RIG, COUNTER_PROTOCOL, 15)])
    (rates,) = rows(report, "counter_rates")
    assert rates["generator_per_min"] == pytest.approx(13.998)
    assert rates["n"] >= 3 and rates["max_abs_error_per_min"] == pytest.approx(2, abs=0.01)
    assert column(report, "counter_power", "total_uw") == pytest.approx([74.6], abs=0.3)


def test_a_wireless_sensor_keeps_its_drift_and_its_gaps(tmp_path):
    """The drift is large so that it stands clear of a busy computer's delays."""
    path = archive_of(tmp_path, WIRELESS_RIG, WIRELESS_PROTOCOL, 15)
    with open_archive(path) as archive:
        bed = archive.signals["bed"]
        samples = bed.read()
    assert float(bed.info.properties["clock_drift"].split()[0]) == pytest.approx(20_000, abs=3000)
    assert np.isnan(samples).mean() == pytest.approx(0.03, abs=0.015)
    # Closed gaps would shorten the period by 3%, and an ignored drift lengthen it by 2%.
    over_the_air, by_wire = rows(build_report([path], analyses=["roll_overs"]), "sleep_breathing")
    assert over_the_air["period_s"] == pytest.approx(by_wire["period_s"], rel=0.012)
    assert over_the_air["missing_percent"] > 1 > by_wire["missing_percent"]
