"""What emulated SCPI instruments share, and a 33500B-like function generator."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable

from respbench.instruments.roles import Waveform
from respbench.simulation.emulators.server import DialogueServer

INFINITY = 9.9e37
_QUEUE_LENGTH = 20
_SOURCE_OHM = 50.0


class ScpiEmulator(DialogueServer):
    """A command gets no reply, and a bad query none either: faults go to the error queue."""

    def __init__(self, model: str, line_end: str = "\n") -> None:
        self._line_end = line_end
        self._identity = f"respbench,{model} (emulated),0,1.0"
        self._errors: deque[str] = deque()
        super().__init__()

    @abstractmethod
    def _execute(self, header: str, argument: str) -> str | None:
        """Raises KeyError for an unknown header and ValueError for a bad argument."""

    def _answer(self, request: bytes) -> bytes:
        header, _, argument = request.decode("ascii", "replace").upper().strip().partition(" ")
        reply = None
        if header == "*IDN?":
            reply = self._identity
        elif header == "*CLS":
            self._errors.clear()
        elif header == "SYST:ERR?":
            reply = self._errors.popleft() if self._errors else '+0,"No error"'
        else:
            try:
                reply = self._execute(header, argument)
            except KeyError:
                self._note('-113,"Undefined header"')
            except ValueError:
                self._note('-222,"Data out of range"')
        return b"" if reply is None else f"{reply}{self._line_end}".encode()

    def _refuse(self, request: bytes) -> bytes:
        if request.upper().startswith((b"*", b"SYST")):
            return self._answer(request)
        self._note('-221,"Settings conflict"')
        return b""

    def _note(self, error: str) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(error)
        else:
            self._errors[-1] = '-350,"Queue overflow"'


class GeneratorEmulator(ScpiEmulator):
    """Wakes expecting a 50 ohm load, so that an open input sees twice the volts that are set.

    It also wakes as a careless last user left it, and choosing a function clears none of that.
    A `rigol` answers in words, and has one switch for all kinds of modulation.
    """

    def __init__(
        self,
        *,
        channel: int = 1,
        rigol: bool = False,
        on_change: Callable[[Waveform | None], None] = lambda _: None,
    ) -> None:
        modes = ("MOD",) if rigol else ("AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")
        self._modes = {f"{mode}:STAT": True for mode in ("BURS", "SWE", *modes)}
        self._is_inverted, self._duty_percent, self._is_rigol = True, 20.0, rigol
        self._channel, self._on_change = channel, on_change
        self._is_on = False
        self._function = "SIN"
        self._frequency_hz = 1000.0
        self._load_ohm = _SOURCE_OHM
        self._open_circuit_v = {"VOLT": 0.2, "VOLT:OFFS": 0.0}
        super().__init__("DG4062" if rigol else "33500B")

    @property
    def leftovers(self) -> list[str]:
        """The settings that make the output differ from `waveform`."""
        wrong = {"polarity": self._is_inverted, "duty": self._duty_percent != 50, **self._modes}
        return [name for name, is_wrong in wrong.items() if is_wrong]

    @property
    def waveform(self) -> Waveform | None:
        """What a high-impedance input sees, or None while the output is off."""
        if not self._is_on:
            return None
        amplitude_vpp = 0.0 if self._function == "DC" else self._open_circuit_v["VOLT"]
        return Waveform(
            "square" if self._function == "SQU" else "sine",
            self._frequency_hz,
            amplitude_vpp,
            self._open_circuit_v["VOLT:OFFS"],
        )

    def _execute(self, header: str, argument: str) -> str | None:
        name = header.removeprefix(f"SOUR{self._channel}:").replace(f"OUTP{self._channel}", "OUT")
        if name.endswith("?"):
            return self._query(name[:-1])
        before = self.waveform
        self._set(name, argument)
        if self.waveform != before:
            self._on_change(self.waveform)
        return None

    @property
    def _divider(self) -> float:
        return 1 / (1 + _SOURCE_OHM / self._load_ohm)

    def _query(self, name: str) -> str:
        states = ("OFF", "ON") if self._is_rigol else ("0", "1")
        polarities = ("NORMAL", "INVERTED") if self._is_rigol else ("NORM", "INV")
        words = {
            **{key: states[is_on] for key, is_on in {"OUT": self._is_on, **self._modes}.items()},
            "OUT:POL": polarities[self._is_inverted],
            "FUNC": self._function,
            "VOLT:UNIT": "VPP",
        }
        if self._is_rigol and math.isinf(self._load_ohm):
            words["OUT:LOAD"] = "INFINITY"
        numbers = {
            "FUNC:SQU:DCYC": self._duty_percent,
            "FREQ": self._frequency_hz,
            "OUT:LOAD": min(self._load_ohm, INFINITY),
            **{key: volts * self._divider for key, volts in self._open_circuit_v.items()},
        }
        return words[name] if name in words else f"{numbers[name]:+.13E}"

    def _set(self, name: str, argument: str) -> None:
        match name, argument:
            case "OUT", "0" | "OFF" | "1" | "ON":
                self._is_on = argument in ("1", "ON")
            case _, "0" | "OFF" | "1" | "ON" if name in self._modes:
                self._modes[name] = argument in ("1", "ON")
            case "OUT:POL", "NORM" | "INV":
                self._is_inverted = argument == "INV"
            case "FUNC:SQU:DCYC", _:
                self._duty_percent = within(float(argument), 0.01, 99.99)
            case "OUT:LOAD", _:
                self._load_ohm = within(float(argument), 1, math.inf)
            case "FUNC", "SIN" | "SQU" | "DC":
                self._function = argument
            case "FREQ", _:
                self._frequency_hz = round(within(float(argument), 1e-6, 20e6), 6)
            case "VOLT:UNIT", "VPP":
                pass
            case "VOLT" | "VOLT:OFFS", _:
                volts = self._open_circuit_v | {name: round(float(argument) / self._divider, 4)}
                within(volts["VOLT"], 0.002, 20)
                swing_v = 0 if self._function == "DC" else volts["VOLT"] / 2
                within(abs(volts["VOLT:OFFS"]) + swing_v, 0, 10)
                self._open_circuit_v = volts
            case _:
                raise KeyError(name)


def within(value: float, lowest: float, highest: float) -> float:
    if not lowest <= value <= highest:
        raise ValueError(value)
    return value
