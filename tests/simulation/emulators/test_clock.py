from types import SimpleNamespace

import pytest

from respbench.simulation.emulators import clock


@pytest.fixture
def real(monkeypatch):
    real = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: real.now_s))
    return real


def test_a_fast_clock_waits_for_its_reader_but_not_for_ever(real):
    fast = clock.EmulatorClock(10)
    fast.hold_at(2)
    times_s = []
    for real.now_s in (100.1, 100.9, 101.5):
        times_s.append(fast.now_s())
    assert times_s == pytest.approx([1, 2, 7])


def test_real_time_waits_for_nobody(real):
    true = clock.EmulatorClock()
    true.hold_at(0.1)
    real.now_s += 0.5
    assert true.now_s() == 0.5
