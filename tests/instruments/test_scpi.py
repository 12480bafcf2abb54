import pytest

from respbench.instruments.roles import InstrumentError, Waveform
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.scpi import GeneratorEmulator
from tests.instruments.harness import (
    READINGS,
    SHORT_TIMEOUT,
    TOO_LATE_S,
    generator,
    joined,
    meter,
    posix_only,
)

SINE = Waveform("sine", 0.2333, 1.0, 0.5)


def test_an_open_input_sees_the_volts_asked_for_and_not_twice_as_many():
    with generator(max_voltage="10 V") as (driver, box):
        assert box.waveform is None
        for wave in (SINE, Waveform("square", 2, 0.1, 9.9), Waveform("sine", 1, 20, 0)):
            assert driver.output(wave) == wave == box.waveform
        driver.switch_off()
        assert box.waveform is None


@pytest.mark.parametrize("rigol", [False, True])
def test_nothing_that_the_last_user_left_reaches_the_output(rigol):
    seen = []
    box = GeneratorEmulator(rigol=rigol, on_change=lambda wave: seen.append((wave, box.leftovers)))
    with joined(box, "scpi-generator", max_voltage="5 V") as (driver, _):
        assert {"polarity", "duty", "BURS:STAT"} < set(box.leftovers), "opening changes nothing"
        driver.output(SINE._replace(shape="square"))
        driver.switch_off()
    assert seen == [(SINE._replace(shape="square"), []), (None, [])]


def test_no_amplitude_is_a_steady_offset():
    with generator() as (driver, box):
        assert driver.output(Waveform("sine", 1, 0, -3)).offset_v == -3
        assert box.waveform[2:] == (0, -3)


def test_the_frequency_comes_back_as_the_instrument_rounded_it():
    with generator() as (driver, _):
        assert driver.output(SINE._replace(frequency_hz=14 / 60)).frequency_hz == 0.233333


@pytest.mark.parametrize(
    ("wave", "lost", "cause"),
    [
        (Waveform("sine", 1, 6, 2.5), None, "passes the max_voltage"),
        (Waveform("sine", 1e9, 1, 0), None, "Data out of range"),
        (SINE, b"LOAD INF", "high-impedance load"),
        (SINE, b"BURS:STAT 0", "switch burst off"),
        (SINE, b"POL NORM", "normal polarity"),
        (SINE, b"DCYC 50", "DCYC of 50, and reports 20"),
        (SINE, b"VOLT 1", "VOLT of 1, and reports 0.2"),
    ],
)
def test_the_output_stays_off_unless_every_setting_was_taken(wave, lost, cause):
    with generator() as (driver, box):
        if lost:
            box.inject(Fault.SILENCE, when=lost)
        with pytest.raises(InstrumentError, match=cause):
            driver.output(wave)
        assert box.waveform is None


def test_an_output_that_cannot_be_switched_off_is_said_loudly():
    with generator() as (driver, box):
        driver.output(SINE)
        box.inject(Fault.SILENCE, when=b"OUTP1 0")
        with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
            driver.switch_off()


@pytest.mark.parametrize("unit", READINGS)
def test_the_meter_measures(unit):
    with meter("visa", four_wire=True) as (driver, _):
        assert driver.measure(unit) == READINGS[unit]


def test_an_overload_is_an_error_and_not_a_number():
    with meter() as (driver, box):
        box.overload()
        with pytest.raises(InstrumentError, match=r"^meter .*overloaded.*leads"):
            driver.measure("V")


def test_a_long_integration_is_given_its_time():
    with meter(timeout=SHORT_TIMEOUT, power_line_cycles=100) as (driver, box):
        box.inject(Fault.LATE, when=b"READ?", delay_s=TOO_LATE_S)
        assert driver.measure("V") == READINGS["V"]


@posix_only
def test_a_late_identity_is_not_taken_for_a_reading():
    with meter("serial", timeout=SHORT_TIMEOUT) as (driver, box):
        box.inject(Fault.LATE, times=1, when=b"*IDN?", delay_s=TOO_LATE_S)
        assert "34461A" in driver.open()
        assert driver.measure("A") == READINGS["A"]
