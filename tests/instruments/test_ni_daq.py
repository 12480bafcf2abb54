from contextlib import closing, contextmanager

import numpy as np
import pytest

from respbench.config.rig import Channel
from respbench.instruments.roles import InstrumentError
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.daq import FIFO_OVERFLOW, DaqEmulator
from respbench.simulation.emulators.daq_models import NI_9219, NI_9234, USB_6210
from respbench.simulation.emulators.faults import Fault
from tests.instruments.harness import SHORT_TIMEOUT, make_driver, wait_until

pytest.importorskip("grpc")


def channel(pin, **keys):
    return Channel.model_validate({"input": pin, "kind": "other", **keys})


TWO = {"b": channel("ai1", range="3 V"), "a": channel("AI0", range="1 V", terminal="rse")}


def counting(task):
    """Each sample is its own number, plus a million times its input's."""
    pins = np.array([[int(pin[2:]) * 1e6] for pin in task.ranges_v])
    numbers = iter(range(10**9))
    return lambda count: pins + np.fromiter(numbers, float, count)


@contextmanager
def opened(speed=50, **keys):
    with DaqEmulator(EmulatorClock(speed), counting) as emulator:
        keys = {"device": "Dev1", "max_sample_rate": "48 kHz", "server": emulator.address} | keys
        with closing(make_driver("nidaqmx", **keys)) as daq:
            assert "USB-6009" in daq.open()
            yield daq, emulator


@contextmanager
def chassis(source, speed=50):
    modules = {"cDAQ1Mod1": USB_6210, "cDAQ1Mod2": NI_9219, "cDAQ1Mod3": NI_9234}
    clock = EmulatorClock(speed)
    with DaqEmulator(clock, source, device="cDAQ1", modules=modules) as emulator:
        keys = {"device": "cDAQ1", "max_sample_rate": "1 MHz", "server": emulator.address}
        with closing(make_driver("nidaqmx", **keys)) as daq:
            daq.open()
            yield daq, clock


def times(task):
    """Each sample is the time at which it was taken."""
    numbers = iter(range(10**9))
    rows = np.ones((len(task.ranges_v), 1))
    return lambda count: rows * (task.start_s + np.fromiter(numbers, float, count) / task.rate_hz)


def test_one_task_spans_modules_and_a_slow_one_gives_only_fresh_samples():
    with chassis(times) as (daq, _):
        daq.configure({"a": channel("cDAQ1Mod1/ai0"), "b": channel("cdaq1mod2/AI0")}, 100)
        daq.start()
        fast, slow = daq.read(200)
    assert np.diff(fast) == pytest.approx(0.01)
    assert np.array_equal(slow, fast)


def test_a_rate_that_a_slow_module_would_fill_with_repeats_is_refused():
    with chassis(times) as (daq, _), pytest.raises(InstrumentError, match=r"9219.*100 Hz.*repeat"):
        daq.configure({"b": channel("cDAQ1Mod2/ai0")}, 101)


def test_doctor_and_monitor_can_learn_a_slow_modules_limit():
    with chassis(times) as (daq, _):
        assert daq.highest_rate_hz({"b": channel("cDAQ1Mod2/ai0")}) == 100
        assert daq.highest_rate_hz({"a": channel("cDAQ1Mod1/ai0")}) == 1e6


def test_a_9234_is_dc_coupled_and_buffers_a_minute_at_the_rate_that_it_chose():
    wired = {"a": channel("cDAQ1Mod3/ai0", range="5 V", terminal="pseudodifferential")}
    with chassis(times, speed=1000) as (daq, clock):
        assert daq.configure(wired, 100).rate_hz == pytest.approx(51_200 / 31)
        daq.start()
        started_s = clock.now_s()
        clock.hold_at(started_s + 30)
        wait_until(lambda: clock.now_s() >= started_s + 30)
        assert daq.read(100).min() > 0


def test_a_refusal_shows_what_ni_says_of_it():
    details = "DAQmx_AI_TermCfg.*Val_Diff.*Val_PseudoDiff.*cDAQ1Mod3/ai0.*terminal: pseudodiff"
    with chassis(times) as (daq, _), pytest.raises(InstrumentError, match=details) as raised:
        daq.configure({"a": channel("cDAQ1Mod3/ai0", range="5 V")}, 2048)
    assert "Task Name" not in str(raised.value)


def test_rate_and_ranges_are_read_back_and_the_stream_is_gapless():
    with opened() as (daq, emulator):
        setup = daq.configure(TWO, 7000)
        assert setup == (24e6 / 3429, ((-4, 4), (-10, 10)))
        daq.start()
        volts = np.hstack([daq.read(count) for count in (700, 1, 14_000)])
        assert np.array_equal(volts, np.arange(14_701) + np.array([[1e6], [0]]))
        daq.close()
        assert not emulator.is_running


READ_FAULTS = {
    "overflow": (lambda e: e.overflow(), "samples were lost.*-200279"),
    "fifo": (lambda e: e.fail_task(FIFO_OVERFLOW), "samples were lost.*USB port"),
    "timeout": (lambda e: e.stop_sampling(), "stopped coming"),
    "unplugged": (lambda e: e.unplug(), "unplugged.*Plug it in again"),
    "unknown": (lambda e: e.fail_task(-200999), "-200999.*self-test"),
    "late": (lambda e: e.inject(Fault.LATE, when=b"Read", delay_s=5), "did not answer"),
    "pieces": (lambda e: e.inject(Fault.PIECES), "only 5 of 10"),
    "silence": (lambda e: e.inject(Fault.SILENCE), "did not answer"),
    "refusal": (lambda e: e.inject(Fault.REFUSAL), "in use"),
    "hang-up": (lambda e: e.inject(Fault.HANG_UP), "did not answer"),
    "server gone": (lambda e: e.close(), "did not answer"),
}


@pytest.mark.parametrize("name", READ_FAULTS)
def test_a_failed_read_is_named_and_final(name):
    strike, cause = READ_FAULTS[name]
    with opened(timeout="0.4 s" if name == "server gone" else SHORT_TIMEOUT) as (daq, emulator):
        daq.configure(TWO, 1000)
        daq.start()
        daq.read(10)
        strike(emulator)
        for _ in range(2):
            with pytest.raises(InstrumentError, match=rf"^daq \(NI Dev1\): .*{cause}"):
                daq.read(10)
            emulator.heal()


def test_a_reader_that_falls_a_minute_behind_overflows():
    with opened(speed=1e4) as (daq, emulator):
        daq.configure(TWO, 1000)
        daq.start()
        started_s = emulator._clock.now_s()
        emulator._clock.release()
        wait_until(lambda: emulator._clock.now_s() > started_s + 61)
        with pytest.raises(InstrumentError, match="did not read them in time"):
            daq.read(100)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "cause"),
    [
        ({"a": channel("ai4")}, 1000, "no such input.*lower number"),
        ({"a": channel("ai0", range="30 V")}, 1000, "refused a setting"),
        (TWO, 30_000, "too high for this many"),
        ({"a": channel("Dev9/ai0")}, 1000, "no such device.*Dev9"),
        ({"a": channel("ai0:3")}, 1000, "not one analog input"),
        ({"a": channel("ai0"), "b": channel("Dev1/ai0")}, 1000, "'a' and 'b' are both on ai0"),
    ],
)
def test_a_task_that_cannot_be_made_is_explained(channels, rate_hz, cause):
    with opened() as (daq, _), pytest.raises(InstrumentError, match=cause):
        daq.configure(channels, rate_hz)


def test_a_wrong_device_name_fails_on_opening():
    with pytest.raises(InstrumentError, match=r"no such device.*NI MAX"), opened(device="Dev2"):
        pass


@pytest.mark.parametrize(
    ("error", "remedy"),
    [("DaqNotFoundError", "Install NI-DAQmx"), ("DaqNotSupportedError", "Use Windows")],
)
def test_a_missing_ni_driver_says_what_to_install(monkeypatch, error, remedy):
    import nidaqmx

    def fail(*arguments):
        raise getattr(nidaqmx.errors, error)("no library")

    # Patched, so that a computer which does have the driver never touches its devices.
    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", fail)
    daq = make_driver("nidaqmx", device="Dev1", max_sample_rate="48 kHz")
    with pytest.raises(InstrumentError, match=remedy):
        daq.open()
    daq.close()
