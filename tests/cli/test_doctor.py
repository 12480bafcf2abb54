import sys

import pytest

from respbench.api.loading import load_rig, rig_file
from respbench.simulation.emulators.bench import EmulatedBench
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
