import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from respbench.config.errors import InputError
from respbench.instruments.meter_description import shipped_models
from respbench.instruments.roles import InstrumentError, LinkWarning, Packet
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.meters import emulate_meter
from tests.instruments.harness import (
    SERIAL,
    SHORT_TIMEOUT,
    TOO_LATE_S,
    make_driver,
    posix_only,
    rig_from,
    wait_until,
)

TRUE = {
    "resistance": 1234.5, "voltage": 0.75, "current": 2e-4, "capacitance": 1.5e-10,
    "inductance": 3e-3, "reactance": -50.0, "impedance": 1300.0, "phase": -12.0,
}  # fmt: skip
SOURCING = {"current": "100 uA", "compliance": "2 V"}
DESCRIBED = {
    "identity": "ACME 9",
    "settings": {"bias": {"unit": "V"}},
    "setup": ["*RST", "SOUR:BIAS {bias}"],
    "read": ["INIT", "FETC?", "STAT:QUES?"],
    "reply": ["resistance", "flags"],
    "units": {"resistance": "ohm"},
    "marks": [{"field": "flags", "bits": [2], "means": "out of range"}],
    "output": {"switch_on": "OUTP ON", "switch_off": "OUTP OFF", "is_on": "OUTP:STAT?"},
}
METERS = {
    "2400": {"model": "keithley-2400", "settings": SOURCING, "line_end": "CR"},
    "2450": {"model": "keithley-2450", "settings": SOURCING},
    "dmm6500": {"model": "keithley-dmm6500", "settings": {"range": "10 kohm"}},
    "34461a": {"model": "keysight-34461a", "settings": {"range": "10 kohm"}},
    "e4980a": {"model": "keysight-e4980a"},
    "described": {"description": DESCRIBED, "settings": {"bias": "50 mV"}},
}
SOURCES = ("2400", "2450", "described")


@contextmanager
def connected(name, transport="tcp", true=TRUE, **keys):
    measure = {} if name == "described" else {"measure": "resistance"}
    keys = {"sample_rate": "20 Hz"} | measure | METERS.get(name, {}) | keys
    config = make_driver("polled-meter", address="EDIT-ME", **keys).config
    with emulate_meter(config, true.__getitem__) as box:
        address = box.serial_port() if transport == "serial" else box.address
        with closing(make_driver("polled-meter", address=address, **keys)) as meter:
            yield meter, box


@contextmanager
def polling(*arguments, **keys):
    with connected(*arguments, **keys) as (meter, box):
        meter.open()
        meter.prepare()
        assert not box.is_on, "only starting switches a source on"
        meter.start(time.perf_counter)
        yield meter, box


def collect(meter, kind=Packet, count=1):
    """All that comes until so many of `kind` have."""
    found = []
    wait_until(
        lambda: found.extend(meter.drain()) or sum(isinstance(m, kind) for m in found) >= count
    )
    return found


def readings(messages, name="resistance"):
    return [message.fields[name][0] for message in messages if isinstance(message, Packet)]


EVERY_MEASURE = [(m, what) for m, data in shipped_models().items() for what in data["measures"]]


@pytest.mark.parametrize(("model", "measure"), EVERY_MEASURE)
def test_every_shipped_measure_reads_the_truth_in_its_unit(model, measure):
    unit = {"voltage": "V", "current": "A"}.get(measure, "ohm")
    settings = {
        "keithley-24": {"voltage": "1 V", "compliance": "1 mA"} if unit == "A" else SOURCING,
        "keysight-e4": {},
    }.get(model[:11], {"range": f"{2 if unit != 'ohm' else 2000} {unit}"})
    with polling("", model=model, measure=measure, settings=settings, sample_rate="5 Hz") as (m, _):
        packet = next(message for message in collect(m) if isinstance(message, Packet))
    assert {name: values[0] for name, values in packet.fields.items()} == pytest.approx(
        {name: TRUE[name] for name in m.config.inputs()}, rel=1e-7, abs=0
    )


@pytest.mark.parametrize("transport", ["tcp", SERIAL])
def test_readings_keep_to_their_schedule_however_long_each_takes(transport):
    with polling("2400", transport) as (meter, box):
        box.reading_s = 0.02
        packets = [m for m in collect(meter, count=8) if isinstance(m, Packet)]
    offsets_s = [packet.received_s - packet.first_sample / 20 for packet in packets]
    assert np.ptp(offsets_s) < 0.03


@pytest.mark.parametrize("name", METERS)
def test_an_overload_is_a_gap_with_one_warning(name):
    with polling(name) as (meter, box):
        box.overload()
        messages = collect(meter, LinkWarning)
        asked = len(box.requests)
        wait_until(lambda: len(box.requests) > asked + 3)
        box.heal()
        messages += collect(meter, count=2)
    assert ["overload" in m.text for m in messages if isinstance(m, LinkWarning)].count(True) == 1
    assert readings(messages) == pytest.approx([1234.5] * len(readings(messages)))


@pytest.mark.parametrize("name", ["2400", "2450"])
def test_a_reading_in_compliance_looks_good_and_is_never_kept(name):
    with polling(name, true={"resistance": 50e3}) as (meter, _):
        messages = collect(meter, LinkWarning)
    assert not readings(messages) and "in compliance" in messages[-1].text


def test_a_fault_that_only_the_status_shows_is_never_kept():
    with connected("e4980a") as (meter, box):
        box.source_fault = True
        meter.prepare()
        meter.start(time.perf_counter)
        messages = collect(meter, LinkWarning)
    assert not readings(messages) and "test signal" in messages[-1].text


@pytest.mark.parametrize("way_out", ["switch_off", "close"])
@pytest.mark.parametrize("name", SOURCES)
def test_a_source_is_on_only_while_it_is_polled(name, way_out):
    with polling(name) as (meter, box):
        assert box.is_on
        getattr(meter, way_out)()
        assert not box.is_on


def test_an_output_that_a_crash_left_on_is_named_and_then_switched_off():
    with connected("described") as (meter, box):
        box.settings["OUTP"] = "1"
        assert "output is ON" in meter.open() and box.is_on
        meter.prepare()
        assert not box.is_on


def test_an_output_that_cannot_be_switched_off_is_said_loudly():
    with polling("2450") as (meter, box):
        box.inject(Fault.SILENCE, when=b"OUTP 0")
        with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
            meter.switch_off()


def test_an_output_that_a_person_switched_off_stays_off():
    with polling("2400", timeout=SHORT_TIMEOUT) as (meter, box):
        box.settings["OUTP"] = "0"
        with pytest.raises(InstrumentError, match="switched off in mid-run"):
            collect(meter, count=10**6)
        assert not box.is_on
    with polling("2450") as (meter, box):
        box.settings["OUTP"] = "0"
        messages = collect(meter, LinkWarning)
    assert "output off" in messages[-1].text and 0 not in readings(messages)


def test_a_multimeter_that_restarts_never_passes_volts_for_ohms():
    with polling("34461a", timeout=SHORT_TIMEOUT) as (meter, box):
        with box.lock:
            box.inject(Fault.HANG_UP, times=1)
            box.restart()
        messages = collect(meter, LinkWarning) + collect(meter, count=2)
    assert set(readings(messages)) == {1234.5}


@pytest.mark.parametrize("fault", Fault, ids=lambda fault: fault.name)
@pytest.mark.parametrize("name", ["2400", "e4980a"])
def test_a_passing_fault_costs_only_a_gap(name, fault):
    with polling(name, timeout=SHORT_TIMEOUT) as (meter, box):
        box.inject(fault, times=1, when=b"?", delay_s=TOO_LATE_S)
        wait_until(lambda: not box._injections[0].times)
        messages = meter.drain() + collect(meter, count=3)
    packets = [message for message in messages if isinstance(message, Packet)]
    assert set(readings(packets)) == {1234.5}
    assert np.ptp([packet.received_s - packet.first_sample / 20 for packet in packets]) < 0.06


@pytest.mark.parametrize(
    "fault", [f for f in Fault if f is not Fault.PIECES], ids=lambda fault: fault.name
)
def test_a_lasting_fault_is_named_and_the_source_still_goes_off(fault):
    with polling("2450", timeout=SHORT_TIMEOUT, max_silence="0.3 s") as (meter, box):
        box.inject(fault, when=b"READ?", delay_s=TOO_LATE_S)
        with pytest.raises(InstrumentError, match=r"^meter \(keithley-2450 .*(no answer|failed)"):
            collect(meter, count=10**6)
        meter.switch_off()
        assert not box.is_on


def test_a_meter_that_is_gone_is_named():
    with polling("34461a", timeout=SHORT_TIMEOUT, max_silence="0.3 s") as (meter, box):
        box.close()
        with pytest.raises(InstrumentError, match=r"(connection failed|no answer).*cable"):
            collect(meter, count=10**6)


@posix_only
def test_a_late_reading_of_many_fields_is_not_taken_for_an_identity():
    with connected("2400", "serial", timeout=SHORT_TIMEOUT) as (meter, box):
        meter.open()
        box.settings["OUTP"] = "1"
        box._measure = {"current": 0.0}.__getitem__
        box.inject(Fault.LATE, times=1, when=b"READ?", delay_s=TOO_LATE_S)
        with pytest.raises(InstrumentError):
            meter._port.query("READ?")
        assert "MODEL 2400" in meter.open()


def test_a_meter_that_cannot_keep_up_blames_the_sample_rate_and_goes_off():
    with connected("2450", sample_rate="100 Hz") as (meter, box):
        box.reading_s = 0.02
        meter.prepare()
        with pytest.raises(InstrumentError, match=r"too long for its sample_rate. Use less than"):
            meter.start(time.perf_counter)
        meter.close()
        assert not box.is_on


@pytest.mark.parametrize(
    ("spoil", "keys", "cause"),
    [
        (lambda box: box.settings.update({"*LANG": "TSP"}), {}, "'TSP' to .LANG.*restart"),
        (lambda box: setattr(box, "_identity", "ACME,PSU,0,1"), {}, "not a MODEL 2450"),
        (lambda box: None, {"settings": SOURCING | {"current": "3 A"}}, "refused 'SOUR:CURR 3'"),
    ],
)
def test_a_meter_that_is_not_as_the_rig_says_is_never_switched_on(spoil, keys, cause):
    with connected("2450", **keys) as (meter, box):
        spoil(box)
        with pytest.raises(InstrumentError, match=cause):
            meter.open()
            meter.prepare()
        assert b"OUTP 1" not in box.requests


DESCRIPTION = "description: {read: 'READ?', reply: x, units: {x: V}, %s}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("model: keithley2400, measure: voltage", "Did you mean 'keithley-2400'"),
        ("model: keysight-e4980a", "'measure' is missing.*capacitance"),
        ("model: keithley-2400, measure: voltage", "needs its current and its compliance"),
        ("model: keysight-34461a, measure: voltage, settings: {range: 10}", "has no unit"),
        ("model: keysight-34461a, measure: voltage, settings: {range: 1 V;*RST}", "not a known"),
        ("model: keysight-e4980a, measure: inductance, settings: {freq: 1 Hz}", "frequency"),
        ("line_end: lf", "either 'model' and 'measure', or a 'description'"),
        (DESCRIPTION % "setup: 'RANG {span}'", "no setting 'span'"),
        (DESCRIPTION % "setup: 'FUNC “RES”'", "straight quotes"),
        (DESCRIPTION % "setup: '*OPC?'", "is a query"),
        (DESCRIPTION % "marks: [{field: y, bits: 1, means: bad}]", "'y' is not in the reply"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_line(keys, message):
    link = f"{{driver: polled-meter, address: COM1, sample_rate: 5 Hz, {keys}}}"
    with pytest.raises(InputError, match=rf"rig.yaml, line 3: .*{message}"):
        rig_from(f"name: mine\nchannels: {{}}\nlinks: {{a: {link}}}\n")
