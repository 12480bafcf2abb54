"""LSL multicasts and binds every interface, so it runs only in a network namespace made here."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from respbench.instruments.roles import InstrumentError
from tests.instruments.harness import emulated
from tests.support.commands import respbench

ROOT = Path(__file__).parents[2]


@pytest.fixture
def lsl_out_of_reach(monkeypatch):
    """A computer on a network. Were a guard to fail, pylsl still could not be loaded."""
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])


def test_the_shipped_rig_leads_nowhere(lsl_out_of_reach):
    result = respbench("doctor", "--rig", "lsl")
    assert result.status == 1 and result.text.count("still the placeholder") == 2


def test_lsl_is_not_emulated_where_there_is_a_network(lsl_out_of_reach):
    with (
        pytest.raises(InstrumentError, match=r"must not reach a network.*unshare"),
        emulated("lsl"),
    ):
        pass


def in_own_network():
    """The start of a command that runs in a new network namespace with only loopback."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("LSL is tested only in a network namespace, which needs unshare and ip")
    flags = "-n" if os.geteuid() == 0 else "-rn"
    command = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    trial = subprocess.run([*command, "ip", "-o", "link"], capture_output=True, text=True)
    if trial.returncode or len(trial.stdout.splitlines()) != 1:
        pytest.skip(f"no network namespace with only loopback can be made: {trial.stderr.strip()}")
    return command


def test_lsl_in_a_network_namespace(tmp_path):
    if importlib.util.find_spec("pylsl") is None:
        pytest.skip("needs the lsl extra")
    inside = Path(__file__).with_name("lsl_in_namespace.py")
    arguments = ["-q", "--tb=short", "-p", "no:cacheprovider", "--basetemp", tmp_path / "t", inside]
    done = subprocess.run(
        [*in_own_network(), sys.executable, "-m", "pytest", *arguments],
        cwd=ROOT, capture_output=True, text=True, timeout=240,
    )  # fmt: skip
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr
