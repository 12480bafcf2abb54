"""The dialogue that SCPI instruments share."""

import math
import re
from collections.abc import Sequence

from respbench.instruments.connection import ConnectedConfig, ConnectionFaultError
from respbench.instruments.roles import InstrumentError
from respbench.instruments.visa import VisaPort

INFINITY = 9.9e37  # also an overload; 9.91e37 is "not a number"
_UNKNOWN_COMMAND = range(-199, -99)  # SCPI's command errors, as against errors of execution
# A maker's name and three more fields. A meter's reading may have as many, but begins in digits.
_IDENTITY = re.compile(r'[^",]*[A-Za-z]{2}[^",]*(?:,[^",]*){3,}')
_WORDS = {"ON": 1.0, "OFF": 0.0, "INF": INFINITY, "INFINITY": INFINITY}


def scpi_number(reply: str) -> float | None:
    """Some makers answer in words where others give numbers."""
    word = reply.strip().upper()
    try:
        value = _WORDS[word] if word in _WORDS else float(word)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class ScpiPort:
    def __init__(self, instrument: str, config: ConnectedConfig, line_end: str = "\n") -> None:
        self._instrument = instrument
        self._line_end = line_end
        self._port = VisaPort(instrument, config, self._synchronise, line_end)
        self._identity = ""

    def identify(self) -> str:
        self._port.close()
        with self._port.exchange():
            return self._identity

    def command(self, *commands: str, if_known: bool = False) -> bool:
        """Commands get no reply, so the error queue is the only word on them.

        With `if_known`, a command that this model lacks is no fault, and the result is False.
        """
        with self._port.exchange():
            self._write("*CLS", *commands, "SYST:ERR?")
            verdict = self._read()
            code, _, text = verdict.partition(",")
            if not (text and code.lstrip("+-").isdecimal()):
                raise self._port.garbled(verdict)
        if int(code) != 0 and not (if_known and int(code) in _UNKNOWN_COMMAND):
            raise InstrumentError(
                self._instrument,
                f"it refused '{'; '.join(commands)}' ({verdict})",
                "Check the values against its limits, and that it is a supported model.",
            )
        return int(code) == 0

    def query(self, query: str, extra_s: float = 0.0, after: Sequence[str] = ()) -> str:
        """`after` holds commands that go just before it, such as a trigger."""
        with self._port.exchange(extra_s):
            self._write(*after, query)
            return self._read()

    def number(self, query: str, extra_s: float = 0.0) -> float:
        reply = self.query(query, extra_s)
        if (value := scpi_number(reply)) is None:
            raise self.garbled(reply)
        return value

    def garbled(self, reply: str) -> ConnectionFaultError:
        self._port.close()
        return self._port.garbled(reply)

    def close(self) -> None:
        self._port.close()

    def _write(self, *lines: str) -> None:
        # In one piece: TCP holds a second small piece back for some 40 ms.
        self._port.write("".join(line + self._line_end for line in lines))

    def _synchronise(self) -> None:
        """No other answer looks like an identity, so all that precede it are late."""
        self._write("*IDN?")
        while not _IDENTITY.fullmatch(line := self._port.read_line()):
            pass
        self._identity = line

    def _read(self) -> str:
        # If the identity taken on connecting was itself a late one, its twin is still to come.
        while (line := self._port.read_line()).endswith(self._identity):
            pass
        return line
