import itertools
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from respbench.instruments.line_receiver import (
    MAX_LINE,
    LineSplitter,
    parse_labelled,
    parse_numbers,
)
from respbench.instruments.receiver import NoSamplesError
from respbench.instruments.roles import InstrumentError, Line, LinkWarning, Packet
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.links import LineEmulator, PacketEmulator
from tests.instruments.harness import SERIAL, make_driver, wait_until

KEYS = {
    "text": {"driver": "lines"},
    "bare": {"driver": "lines", "sample_rate": "100 Hz", "columns": "x"},
    "lines": {"driver": "lines", "sample_rate": "100 Hz", "columns": ["n", "x"], "counter": "n"},
    "stamped": {
        "driver": "lines",
        "sample_rate": "100 Hz",
        "columns": ["t", "x"],
        "timestamp": "t",
        "timestamp_unit": "ms",
    },
    "packets": {
        "driver": "packets",
        "sample_rate": "100 Hz",
        "header": "EB",
        "counter": "uint8",
        "fields": {"x": "int32"},
        "checksum": "crc16-modbus",
    },
}


@contextmanager
def listening(kind, transport="tcp", clock_s=time.monotonic, **keys):
    keys = KEYS[kind] | keys
    config = make_driver(address="EDIT-ME", **keys).config
    with PacketEmulator(config) if kind == "packets" else LineEmulator(config) as emulator:
        if transport == "ble":
            pytest.importorskip("bleak")
            from tests.instruments.fake_bluetooth import backend_for

            link = make_driver(address="ble:00:00:00:00:00:00", **keys)
            link = type(link)(link.config, ble_backend=backend_for(emulator))
        else:
            address = emulator.serial_port() if transport == "serial" else emulator.address
            link = make_driver(address=address, **keys)
        with closing(link):
            link.open()
            link.start(clock_s)
            wait_until(lambda: emulator.has_listener)
            yield link, emulator


@contextmanager
def sampling(emulator):
    """Send samples in real time, each holding its own number."""
    stopping, started_s = threading.Event(), time.monotonic()

    def send():
        for number in itertools.count():
            if stopping.wait(started_s + number / 100 - time.monotonic()):
                return
            emulator.send(Packet(0, number, {"x": np.array([number])}))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stopping.set()
        sender.join()


def collect(link, count):
    messages = []
    wait_until(lambda: messages.extend(link.drain()) or len(messages) >= count)
    return messages


@pytest.mark.parametrize("transport", ["tcp", SERIAL, "ble"])
def test_text_lines_are_stamped_with_the_runs_clock(transport):
    with listening("text", transport, clock_s=lambda: 12.5) as (link, emulator):
        emulator.send_bytes("Rate: 14 breaths/min at 25 °C\r\n\r\n=1+1\rla".encode())
        emulator.send_bytes(b"st\n")
        texts = ["Rate: 14 breaths/min at 25 °C", "=1+1", "last"]
        assert collect(link, 3) == [Line(12.5, text) for text in texts]


PASSING_FAULTS = {
    Fault.PIECES: False,
    Fault.LATE: False,
    Fault.SILENCE: True,
    Fault.REFUSAL: True,
    Fault.HANG_UP: True,
}


@pytest.mark.parametrize("fault", PASSING_FAULTS, ids=lambda fault: fault.name)
@pytest.mark.parametrize(
    ("kind", "transport"), [("lines", "tcp"), ("stamped", "tcp"), ("packets", "ble")]
)
def test_after_a_passing_fault_every_sample_is_still_in_its_place(kind, transport, fault):
    with listening(kind, transport) as (link, emulator), sampling(emulator):
        packets = collect(link, 2)
        emulator.inject(fault, times=1, delay_s=0.1)
        wait_until(lambda: not emulator._injections[0].times)
        packets += link.drain()
        packets += collect(link, 8)
    numbers = [packet.first_sample for packet in packets]
    assert numbers == [packet.fields["x"][0] - packets[0].fields["x"][0] for packet in packets]
    assert (numbers[-1] >= len(numbers)) == PASSING_FAULTS[fault]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault.SILENCE, "nothing came for 0.3 s.*battery"),
        (Fault.LATE, "nothing came"),
        (Fault.REFUSAL, "nothing that could be read.*baud_rate"),
        (Fault.HANG_UP, "connection failed"),
    ],
)
@pytest.mark.parametrize("kind", ["lines", "packets"])
def test_a_lasting_fault_is_named(kind, fault, cause):
    with listening(kind, max_silence="0.3 s") as (link, emulator):
        emulator.inject(fault, delay_s=60)
        with sampling(emulator), pytest.raises(InstrumentError, match=rf"^link \({kind} .*{cause}"):
            collect(link, 10**6)


@pytest.mark.parametrize("transport", [SERIAL])
def test_what_came_before_a_failure_is_still_delivered(transport):
    with listening("packets", transport, max_silence="0.5 s") as (link, emulator):
        emulator.send(Packet(0, 0, {"x": np.array([5, 6])}))
        wait_until(lambda: link._failure)
        assert [packet.fields["x"][0] for packet in link.drain()] == [5, 6]
        with pytest.raises(InstrumentError):
            link.drain()


@pytest.mark.parametrize(
    ("data", "is_text"), [(b"25 \xb0C now\n", True), (b"\xf8\x80\x06x\n", False)]
)
def test_noise_from_a_wrong_baud_rate_is_not_a_sign_of_life(data, is_text):
    assert make_driver("lines", address="EDIT-ME")._decode(data, 0.0) == is_text


def test_with_no_counter_a_damaged_line_leaves_its_place_empty():
    with listening("bare", clock_s=lambda: 0.0) as (link, emulator):
        emulator.send_bytes(b"10\n1\xff\n12\n")
        assert [(p.first_sample, p.fields["x"][0]) for p in collect(link, 2)] == [(0, 10), (2, 12)]


def test_a_sketchs_words_are_events_and_take_no_samples_place():
    with listening("bare", clock_s=lambda: 0.0) as (link, emulator):
        emulator.send_bytes(b"\xff\nReady, v1.2\nx:10\ntemp:21\nX = 11 mV\nx:nan\nx:13 temp:21\n")
        hello, *packets = collect(link, 5)
    assert hello == Line(0.0, "Ready, v1.2")
    np.testing.assert_equal(values_of(packets), {0: 10, 1: 11, 2: np.nan, 3: 13})


def values_of(messages):
    return {m.first_sample: m.fields["x"][0] for m in messages if isinstance(m, Packet)}


def decoded(kind, arrivals, **keys):
    link = make_driver(address="EDIT-ME", **KEYS[kind] | keys)
    link.start(time.monotonic)
    for time_s, data in arrivals:
        link._decode(data, time_s)
    link.flush()
    return link.drain()


@pytest.mark.parametrize("line", ["%d,nan", "%d\t-inf", "x:%d y: ovf", "Y = NaN C, X = %d mV"])
def test_a_column_with_no_value_costs_the_others_nothing(line):
    lines = "".join(line % number + "\n" for number in range(3)).encode()
    packets = decoded("bare", [(0.0, lines)], columns=["x", "y"])
    assert values_of(packets) == {0: 0, 1: 1, 2: 2} and np.isnan(packets[0].fields["y"][0])


@pytest.mark.parametrize("line", [b"20,nan\n", b"nan,20\n"])
def test_a_line_with_no_reading_or_no_time_is_no_sign_of_life(line):
    assert not make_driver(address="EDIT-ME", **KEYS["stamped"])._decode(line, 0.0)


def test_only_lines_with_our_labels_take_a_place():
    lines = b"level:0\ntemp:nan\nt:21\nlevel:1\nlevel:\xff2\nlevel: info\nlevel:3\n"
    messages = decoded("bare", [(0.0, lines)], columns="level")
    assert [m.first_sample for m in messages if isinstance(m, Packet)] == [0, 1, 3]


def test_a_line_that_a_restart_cut_off_is_not_joined_to_the_next():
    silence = [(0.05 * n, b"") for n in range(1, 20)]
    messages = decoded("bare", [(0.0, b"511\n5"), *silence, (1.0, b"12\n513\n")])
    assert list(values_of(messages).values()) == [511, 513]


@pytest.mark.parametrize(("kind", "ticks"), [("stamped", 10), ("lines", 1)])
def test_a_restart_is_told_and_a_wrap_is_not(kind, ticks):
    sent = [*range(300), *range(450, 600)]
    counts = [(n - 100) * ticks % 2**32 if n < 300 else (n - 450) * ticks for n in sent]
    arrivals = [(n / 100, b"%d,%d\n" % (count, n)) for n, count in zip(sent, counts, strict=True)]
    messages = decoded(kind, arrivals)
    assert values_of(messages) == {n: n for n in sent}
    assert [m.received_s for m in messages if isinstance(m, LinkWarning)] == [4.5]


def test_a_link_is_ready_only_once_samples_flow_and_else_says_what_came():
    config = make_driver(address="EDIT-ME", **KEYS["bare"]).config
    with LineEmulator(config) as emulator:
        keys = KEYS["bare"] | {"address": emulator.address}
        with closing(make_driver(**keys, max_silence="0.4 s")) as link:
            link.open()
            wait_until(lambda: emulator.has_listener)
            emulator.send_bytes(b"\n1\n2\n3,4\n")  # as if from before a restart
            wait_until(lambda: link._unreadable or link._stray_bytes == 0)
            with pytest.raises(NoSamplesError):
                link.prepare()
            emulator.send_bytes(b"5,6\n")
            wait_until(lambda: link._unreadable == "5,6")
            with pytest.raises(NoSamplesError, match="the last line was '5,6'"):
                link.prepare()
        with closing(make_driver(**keys)) as link, sampling(emulator):
            link.open()
            link.prepare()


def test_two_quantities_that_take_turns_never_pass_for_one_signal():
    lines = b"temp:21\nflow:3\n" * 6
    with pytest.raises(InstrumentError, match="take turns between temp and flow"):
        make_driver(address="EDIT-ME", **KEYS["bare"])._decode(lines, 0.0)
    link = make_driver(address="EDIT-ME", **KEYS["bare"] | {"columns": "flow"})
    link.start(time.monotonic)
    link._decode(lines.removeprefix(b"temp:21\n"), 0.0)
    found = [(packet.first_sample, packet.fields["flow"][0]) for packet in link.drain()]
    assert found == [(number, 3) for number in range(6)]


def test_lines_so_slow_that_each_looks_like_a_dropout_blame_the_sample_rate():
    link = make_driver(address="EDIT-ME", **KEYS["bare"] | {"sample_rate": "10 Hz"})
    link.start(time.monotonic)
    for number in range(12):
        link._decode(b"1\n", number * 0.5)
    with pytest.raises(InstrumentError, match="5 times more slowly than its sample_rate"):
        link.drain()


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("flow:1,Raw value:2", [2, 1]),
        (">raw value = 2 | FLOW: -1.5 L/s | t: 3", [2, -1.5]),
        ("Raw value: 2°C\tflow=1e3", [2, 1000]),
        ("raw value:2 airflow:1", None),
        ("raw value:2 flow:1\ufffd5", None),
        ("raw value:2 flow:1x5", None),
        ("raw value:2 flow:1.2.3", None),
    ],
)
def test_labelled_numbers_are_found_by_name(text, numbers):
    assert parse_labelled(text, ["raw value", "flow"]) == numbers


@pytest.mark.parametrize("transport", ["tcp", "ble"])
def test_opening_a_link_that_is_not_there_fails(transport):
    with listening("packets", transport) as (link, emulator):
        link.close()
        emulator.close()
        with pytest.raises(InstrumentError, match="connection failed"):
            link.open()


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1,-2.5", [1, -2.5]),
        ("1; 2e3;", [1, 2000]),
        ("1\t+.5", [1, 0.5]),
        ("n:1 x: 2", [1, 2]),
        ("n=1, x=2", [1, 2]),
        ("1,5;2,5", None),
        ("1,,2", None),
        ("1", None),
        ("1,2x", None),
        ("1,1e999", None),
        ("1,nano", None),
    ],
)
def test_a_line_is_numbers_only_if_all_of_it_is(text, numbers):
    assert parse_numbers(text, 2) == numbers


@given(
    st.lists(st.tuples(st.text("ab1,µ", min_size=1), st.sampled_from(["\n", "\r", "\r\n"]))),
    st.integers(1, 9),
)
def test_lines_are_found_however_the_stream_is_cut(lines, piece):
    stream, splitter = "".join(itertools.chain(*lines)).encode(), LineSplitter()
    pieces = (stream[start : start + piece] for start in range(0, len(stream), piece))
    assert [text for data in pieces for text in splitter.feed(data)] == [t for t, _ in lines]


def test_the_tail_of_a_line_is_not_taken_for_a_line():
    assert LineSplitter(mid_stream=True).feed(b"34\r\n1235\r\n") == ["1235"]
    splitter = LineSplitter()
    assert splitter.feed(b"1" * (MAX_LINE + 1)) + splitter.feed(b"11\n2\n") == ["2"]
