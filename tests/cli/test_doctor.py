import sys

import pytest

from respbench.api.loading import load_rig, rig_file
from respbench.simulation.emulators.bench import EmulatedBench
from respbench.simulation.emulators.faults import Fault
from tests.instruments.harness import emulated
from tests.support.commands import respbench, start_respbench, wait_for, write


def test_every_simulated_channel_is_read():
    result = respbench("doctor", "--rig", "simulated")
    rows = {line.split()[0] for line in result.out.splitlines() if line}
    assert result.status == 0 and "no samples" not in result.out
    assert set(load_rig(rig_file("simulated")).channels) <= rows


def test_a_silent_instrument_is_named_and_the_others_are_still_reached(tmp_path):
    with EmulatedBench(load_rig(rig_file("bench")), speed=20) as bench:
        rig = write(tmp_path / "rig.yaml", bench.rig_text())
        bench.stage.close()
        result = respbench("doctor", "--rig", rig)
    assert result.status == 1 and "stage: FAILED" in result.out
    assert "load: FAILED" not in result.out and "chest" in result.out


SLOW_BOARD = """
    name: slow-board
    links:
      belt: {driver: lines, address: EDIT-ME, sample_rate: 100 Hz, columns: level, max_silence: %s}
    channels: {chest: {source: belt, input: level, kind: effort}}
    simulation: {links: {belt: {drift: -99000 ppm, loss: 0 %%, samples_per_packet: 1}}}
"""


def test_a_link_that_opens_and_stays_silent_fails(tmp_path):
    with emulated(SLOW_BOARD % "0.3 s") as (bench, _):
        bench.links["belt"].inject(Fault.SILENCE)
        result = respbench("doctor", "--rig", write(tmp_path / "rig.yaml", bench.rig_text()))
    assert result.status == 1 and "link belt: FAILED" in result.out


def test_a_links_true_rate_is_shown(tmp_path):
    with emulated(SLOW_BOARD % "30 s") as (bench, _):
        result = respbench("doctor", "--rig", write(tmp_path / "rig.yaml", bench.rig_text()))
    assert result.status == 0 and "Hz and not 100 Hz" in result.out


def test_meters_are_read_but_no_source_is_switched_on_and_an_overload_fails(tmp_path):
    with emulated("meters") as (bench, _):
        bench.links["multimeter"].overload()
        result = respbench("doctor", "--rig", write(tmp_path / "rig.yaml", bench.rig_text()))
        assert b"OUTP 1" not in bench.links["source-meter"].requests
    failed = [line for line in result.out.splitlines() if "FAILED" in line]
    assert result.status == 1 and len(failed) == 1 and "overload" in failed[0]
    assert "its source stays off" in result.out and " pF" in result.out


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_emulate_serves_until_it_is_stopped(tmp_path):
    rig = tmp_path / "emulated.yaml"
    process = start_respbench("emulate", "--out", rig, "--speed", 20)
    try:
        wait_for(rig.exists, "the rig file")
        result = respbench("doctor", "--rig", rig)
    finally:
        process.terminate()
        process.communicate(timeout=60)
    assert (result.status, process.returncode) == (0, 0) and "SIMULATED" in result.out


def test_emulate_does_not_overwrite_a_rig_of_the_users(tmp_path):
    rig = write(tmp_path / "mine.yaml", "name: mine")
    assert respbench("emulate", "--out", rig).status == 2 and rig.read_text() == "name: mine"
