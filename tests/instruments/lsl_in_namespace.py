"""The tests that touch LSL. test_lsl.py runs them, inside the network namespace that it makes."""

import itertools
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from respbench import open_archive
from respbench.instruments import lsl_inlet
from respbench.instruments.lsl import has_only_loopback
from respbench.instruments.roles import InstrumentError, Line, LinkWarning, Packet
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.lsl import LslEmulator
from tests.instruments.harness import emulated, make_driver, wait_until
from tests.support.commands import only, respbench, write

if not has_only_loopback():
    pytest.skip("there is a network here, which LSL would reach", allow_module_level=True)

import pylsl

NUMBERS = {"sample_rate": "100 Hz", "columns": ["x"]}
NAMES = (f"stream {number}" for number in itertools.count())


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch):
    monkeypatch.setattr(lsl_inlet, "_SEARCH_S", 0.3)


@contextmanager
def sampling(can_recover=True, **keys):
    """An inlet on an emulated stream whose samples each hold their own number."""
    config = make_driver("lsl", stream="EDIT-ME", **NUMBERS).config
    stopping, started_s = threading.Event(), time.monotonic()

    def send():
        for first in itertools.count(step=5):
            if stopping.wait(started_s + (first + 4) / 100 - time.monotonic()):
                return
            emulator.send(Packet(0, first, {"x": np.arange(first, first + 5)}))

    with LslEmulator(config, next(NAMES), can_recover=can_recover) as emulator:
        threading.Thread(target=send, daemon=True).start()
        with closing(make_driver("lsl", **emulator.keys, **NUMBERS, **keys)) as link:
            link.open()
            link.prepare()
            link.start(time.monotonic)
            try:
                yield link, emulator
            finally:
                stopping.set()


def collect(link, count):
    messages = []
    wait_until(lambda: messages.extend(link.drain()) or len(messages) >= count)
    return messages


def outlet(labels=("a", "b", "c"), rate_hz=100, form="float32", name=None, source=""):
    info = pylsl.StreamInfo(name or next(NAMES), "Respiration", len(labels), rate_hz, form, source)
    info.set_channel_labels(list(labels))
    return info.name(), pylsl.StreamOutlet(info)


@pytest.mark.parametrize("fault", Fault, ids=lambda fault: fault.name)
def test_after_a_passing_fault_every_sample_is_still_in_its_place(fault):
    with sampling() as (link, emulator):
        packets = collect(link, 2)
        emulator.inject(fault, times=1, delay_s=0.4)
        wait_until(lambda: not emulator._injections[0].times)
        packets += link.drain() + collect(link, 4)
    values = np.concatenate([packet.fields["x"] for packet in packets])
    numbers = np.concatenate([p.first_sample + np.arange(len(p.fields["x"])) for p in packets])
    kept = np.isfinite(values)
    assert np.array_equal(numbers[kept], values[kept] - values[0])
    assert (numbers[-1] >= kept.sum()) == (fault not in (Fault.LATE, Fault.PIECES))
    last_numbers = [p.first_sample + len(p.fields["x"]) for p in packets]
    assert (
        np.ptp([p.received_s - n / 100 for p, n in zip(packets, last_numbers, strict=True)]) < 0.05
    )


@pytest.mark.parametrize(
    ("can_recover", "cause"), [(True, "nothing came for 0.5 s"), (False, "connection failed")]
)
def test_a_stream_that_is_gone_is_named(can_recover, cause):
    with sampling(can_recover, max_silence="0.5 s" if can_recover else "9 s") as (link, emulator):
        emulator.close()
        with pytest.raises(InstrumentError, match=rf"^link \(LSL stream .*{cause}"):
            collect(link, 10**6)


@pytest.mark.parametrize(
    ("columns", "shift_s", "expected"),
    [(["C", "a"], 0, {"C": 3, "a": 1}), (["x", "y", "z"], 1e6, {"x": 1, "y": 2, "z": 3})],
)
def test_channels_are_found_by_label_or_in_order_and_timed_by_sound_stamps(
    columns, shift_s, expected
):
    name, sender = outlet(form="int16")
    with closing(make_driver("lsl", stream=name, sample_rate="100 Hz", columns=columns)) as link:
        link.open()
        link.start(pylsl.local_clock)
        taken_s = pylsl.local_clock() - 2
        sender.push_sample([1, 2, 3], taken_s + shift_s)
        wait_until(link._inlet.samples_available)
        messages = link.drain()
        link.flush()
        *warnings, packet = messages + link.drain()
    assert {name: values[0] for name, values in packet.fields.items()} == expected
    assert [type(warning) for warning in warnings] == [LinkWarning] * bool(shift_s)
    assert (packet.received_s == pytest.approx(taken_s, abs=0.05)) == (not shift_s)


def test_another_programs_markers_become_lines():
    name, sender = outlet(["marker"], 0, "string", name="it's a <stream>")
    with closing(make_driver("lsl", stream=name)) as link:
        link.open()
        link.start(pylsl.local_clock)
        sender.push_sample(["=µ 1"], sent_s := pylsl.local_clock() - 1)
        assert collect(link, 1) == [Line(pytest.approx(sent_s, abs=0.05), "=µ 1")]


@pytest.mark.parametrize(
    ("sent", "keys", "cause"),
    [
        ({"rate_hz": 250}, {}, "runs at 250 Hz"),
        ({"form": "string"}, {}, "text, and not numbers"),
        ({}, {"columns": ["c", "b", "typo"]}, r"3 channels \(a, b, c\)"),
        ({"name": "belt"}, {"stream": "belts", "timeout": "1 s"}, "Did you mean 'belt'"),
    ],
)
def test_a_stream_that_is_not_as_the_rig_says_is_refused(sent, keys, cause):
    name, _sender = outlet(**sent)
    link = make_driver("lsl", **{"stream": name, "sample_rate": "100 Hz", "columns": "a"} | keys)
    with closing(link), pytest.raises(InstrumentError, match=cause):
        link.open()


def test_two_streams_of_one_name_are_never_guessed_between(monkeypatch):
    monkeypatch.setattr(lsl_inlet, "_SEARCH_S", 1.0)
    _senders = [outlet(name="twin", source=source) for source in ("left", "right")]
    with pytest.raises(InstrumentError, match="Choose one with source_id"):
        make_driver("lsl", stream="twin").open()
    with closing(make_driver("lsl", stream="twin", source_id="right")) as link:
        assert "source 'right'" in link.open()


def test_a_run_does_not_start_without_the_listener_that_it_was_to_wait_for():
    with closing(make_driver("lsl-markers", stream="ours", wait_for_listener="0.1 s")) as link:
        link.open()
        with pytest.raises(InstrumentError, match="nobody subscribed"):
            link.prepare()


PROTOCOL = """
    name: short
    sample_rate: 100 Hz
    record: [chest]
    steps:
      - {name: rest, settle: 0.5 s, duration: 1 s}
      - {name: hold, cues: [{cue: inhale, for: 0.5 s}, {cue: hold, for: 0.5 s}]}
"""


def test_the_shipped_rig_records_a_stream_and_marks_its_steps_on_the_same_clock(tmp_path):
    with emulated("lsl") as (bench, rig):
        text = bench.rig_text().replace("lsl-markers", "lsl-markers\n    wait_for_listener: 60 s")
        files = write(tmp_path / "protocol.yaml", PROTOCOL), write(tmp_path / "rig.yaml", text)
        assert respbench("doctor", "--rig", files[1]).status == 0
        markers = []

        def record():
            (info,) = pylsl.resolve_byprop("name", rig.links["markers"].stream, timeout=60)
            inlet = pylsl.StreamInlet(info)
            while len(markers) < 6 and (marker := inlet.pull_sample(30))[0]:
                markers.append((marker[0][0], marker[1]))

        recorder = threading.Thread(target=record)
        recorder.start()
        done = respbench("run", files[0], "--rig", files[1], "--out", tmp_path, "--no-report")
        recorder.join()
    assert done.status == 0, done.text
    with open_archive(only(tmp_path, "*.h5")) as archive:
        rest, hold = archive.steps
        cues_s = [event.time_s for event in archive.events if event.kind == "cue"]
        chest = archive.signals["chest"].read(rest.start_s, hold.stop_s - 0.3)
    assert np.isfinite(chest).mean() > 0.8 and np.nanstd(chest) > 0
    texts, stamps_s = zip(*markers, strict=True)
    assert texts == (
        "start 1 rest", "stop 1 rest", "start 2 hold", "cue inhale", "cue hold", "stop 2 hold",
    )  # fmt: skip
    times_s = [rest.start_s, rest.stop_s, hold.start_s, *cues_s, hold.stop_s]
    assert np.ptp(np.subtract(stamps_s, times_s)) < 0.05
