import math

import pytest

from respbench.instruments.roles import InstrumentError
from respbench.simulation.emulators.faults import Fault
from respbench.simulation.emulators.relays import RelayEmulator
from tests.instruments.harness import RELAYS, SHORT_TIMEOUT, TOO_LATE_S, joined, posix_only, relays

LINKS = [("tcp", "rtu"), ("tcp", "tcp"), pytest.param("serial", "rtu", marks=posix_only)]


@pytest.mark.parametrize(("transport", "framing"), LINKS)
def test_it_breaks_before_it_makes_and_leaves_other_relays_alone(transport, framing):
    with relays(transport, framing) as (bank, board):
        assert not board.history, "opening switches nothing"
        board.switch(3, closed=True)
        assert [bank.select(ohm) for ohm in (160, 800.1, 800, math.inf)] == [
            160,
            800,
            800,
            math.inf,
        ]
        assert list(board.history) == [{3}, {2, 3}, {3}, {3, 5}, {3}]


def test_the_frame_is_the_boards_own_example():
    with relays() as (bank, board):
        bank.select(16)
        assert bytes.fromhex("01 05 00 00 FF 00 8C 3A") in board.requests
        assert bytes.fromhex("01 01 00 00 00 08 3D CC") in board.requests


def test_a_board_of_four_relays_is_read_four_at_a_time():
    with joined(RelayEmulator(count=4), "modbus", relays={3: "16 ohm"}) as (bank, board):
        assert (bank.select(16), board.closed) == (16, {3})


@pytest.mark.parametrize(("count", "wired"), [(32, (1, 12, 32)), (12, (2, 11))])
def test_a_large_board_is_read_rightly_whatever_its_byte_order(count, wired):
    loads = {relay: f"{relay} ohm" for relay in wired}
    with joined(RelayEmulator(count=count), "modbus", relays=loads) as (bank, board):
        for relay in wired:
            assert (bank.select(relay), board.closed) == (relay, {relay})


def test_a_relay_that_echoes_without_closing_is_found():
    with relays() as (bank, board):
        board.stick(2)
        with pytest.raises(InstrumentError, match=r"^load .*relay 2 did not close.*linkage"):
            bank.select(160)


def test_nothing_is_made_while_a_relay_will_not_break():
    with relays() as (bank, board):
        bank.select(16)
        board.stick(1)
        with pytest.raises(InstrumentError, match="relay 1 did not open"):
            bank.select(160)
        assert board.closed == {1}


def test_one_refused_relay_does_not_leave_another_closed():
    with relays() as (bank, board):
        bank.select(800)
        board.inject(Fault.REFUSAL, when=b"\x01\x05\x00\x00")
        with pytest.raises(InstrumentError, match="refused"):
            bank.select(math.inf)
        assert not board.closed


@posix_only
def test_a_late_read_back_cannot_vouch_for_a_later_state():
    with relays("serial", timeout=SHORT_TIMEOUT, relays={1: "16 ohm"}) as (bank, board):
        board.inject(Fault.LATE, times=1, when=b"\x01\x01\x00\x00", delay_s=TOO_LATE_S)
        bank.select(16)
        board.switch(1, closed=False)
        board.stick(1)
        with pytest.raises(InstrumentError, match="did not close"):
            bank.select(16)


def test_a_load_that_the_board_lacks_switches_nothing():
    with relays() as (bank, board):
        with pytest.raises(InstrumentError, match="Choose from: 16, 160, 800"):
            bank.select(50)
        assert not board.history


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"framing": "tcp"}, "framing"),
        ({"unit_id": 2}, "unit_id"),
        ({"relays": {9: "1 ohm"}, "timeout": "5 s"}, "no such relay"),
    ],
)
def test_a_rig_file_that_does_not_match_the_board_fails_on_opening(keys, cause):
    keys = {"relays": RELAYS, "timeout": "0.05 s"} | keys
    with pytest.raises(InstrumentError, match=cause), joined(RelayEmulator(), "modbus", **keys):
        pass
