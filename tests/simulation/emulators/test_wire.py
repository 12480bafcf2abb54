"""The emulators against words that were not written for them: a maker's library and examples."""

import socket

import pytest

from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.galil import GalilEmulator
from respbench.simulation.emulators.relays import RelayEmulator
from respbench.simulation.emulators.scpi import GeneratorEmulator
from respbench.simulation.emulators.zaber import ZaberEmulator


def exchange(emulator, request, reply_size):
    host, port = emulator.address.split(":")
    with socket.create_connection((host, int(port)), timeout=10) as peer:
        peer.sendall(request)
        with peer.makefile("rb") as replies:
            return replies.read(reply_size)


def test_zabers_own_library_can_drive_the_stage(tmp_path):
    zaber = pytest.importorskip("zaber_motion")
    from zaber_motion.ascii import Connection

    # Native units need no device database, and this keeps the library from looking for one.
    zaber.Library.set_device_db_source(zaber.DeviceDbSourceType.FILE, str(tmp_path / "none"))
    with ZaberEmulator(EmulatorClock(20), step_size_um=1, length_mm=50, position_mm=3) as emulator:
        host, port = emulator.address.split(":")
        with Connection.open_tcp(host, int(port)) as connection:
            connection.default_request_timeout = 10_000
            axis = connection.get_device(1).get_axis(1)
            with pytest.raises(zaber.BadDataException):
                axis.move_absolute(5000)
            axis.home()
            axis.move_absolute(5000)
            axis.move_sin(1000, zaber.Units.NATIVE, 428.5, zaber.Units.NATIVE, 2.5)
            assert axis.get_position() == 7000
            sequence, native = connection.get_device(1).pvt.get_sequence(1), zaber.Measurement
            sequence.setup_live(1)
            sequence.cork()
            for steps, speed in ((8000, 3000), (9000, 0)):
                sequence.point([native(steps)], [native(speed)], native(500))
            assert not emulator.is_moving
            sequence.uncork()
            axis.wait_until_idle()
            sequence.disable()
            assert axis.get_position() == 9000
            axis.move_sin(1000, zaber.Units.NATIVE, 1000, zaber.Units.NATIVE, 0, False)
            assert emulator.carriage.rests_from_s > 1e6, "with no count it is endless"
            emulator.stall()
            with pytest.raises(zaber.MovementFailedException):
                axis.wait_until_idle()


@pytest.mark.parametrize(
    ("framing", "request_hex", "reply_hex"),
    [
        ("rtu", "01 05 00 00 FF 00 8C 3A", "01 05 00 00 FF 00 8C 3A"),
        ("rtu", "01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8"),
        ("rtu", "01 05 00 00 12 34 C0 BD", "01 85 03 02 91"),
        ("tcp", "00 01 00 00 00 06 01 05 00 00 FF 00", "00 01 00 00 00 06 01 05 00 00 FF 00"),
    ],
)
def test_the_relay_board_gives_its_makers_example_frames(framing, request_hex, reply_hex):
    reply = bytes.fromhex(reply_hex)
    with RelayEmulator(framing=framing) as board:
        board.switch(1, closed=True)
        board.switch(7, closed=True)
        assert exchange(board, bytes.fromhex(request_hex), len(reply)) == reply


def test_the_galil_refuses_with_a_bare_question_mark():
    reply = b"?1 Unrecognized command\r\n:?20 Begin not valid with motor off\r\n: 500.0000\r\n:"
    with GalilEmulator(EmulatorClock(), step_size_um=1, length_mm=50) as emulator:
        assert exchange(emulator, b"sha\rTC1\rBGA;TC1\rMG 500\r", len(reply)) == reply


def test_a_generator_left_at_50_ohm_doubles_its_volts():
    with GeneratorEmulator() as box:
        commands = b"SOUR1:VOLT 1\nSOUR1:VOLT:OFFS 0.5\nOUTP1 1\nSYST:ERR?\n"
        assert exchange(box, commands, 2) == b"+0"
        assert box.waveform[2:] == (2, 1)
