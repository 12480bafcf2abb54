"""Multimeters, source meters and an LCR meter, each with the habits of its manual."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from respbench.instruments.meter_description import MeterDescription, is_query
from respbench.instruments.polled_meter import PolledMeterConfig
from respbench.simulation.emulators.scpi import INFINITY, ScpiEmulator, within

Measure = Callable[[str], float]  # the true value of a quantity, such as `resistance`

_NOT_MEASURED = 9.91e37
_OVER_RANGE = 1.2  # a range reads a little beyond its name
_QUANTITIES = {"VOLT": "voltage", "CURR": "current", "RES": "resistance", "FRES": "resistance"}


class MeterEmulator(ScpiEmulator):
    """Keeps its settings by header. `reading_s` is how long one reading takes."""

    # Each setting after a reset, and the words that it takes; a number takes its own limits.
    defaults: ClassVar[Mapping[str, str]] = {}
    choices: ClassVar[Mapping[str, tuple[str, ...] | tuple[float, float]]] = {}

    def __init__(self, measure: Measure, model: str, line_end: str = "\n") -> None:
        self.settings = dict(self.defaults)
        self.reading_s = 0.0
        self._measure = measure
        self._overloaded = False
        super().__init__(model, line_end)

    @property
    def is_on(self) -> bool:
        return self.settings.get("OUTP") == "1"

    def overload(self) -> None:
        self._overloaded = True

    def restart(self) -> None:
        self.settings = dict(self.defaults)

    def heal(self) -> None:
        super().heal()
        self._overloaded = False

    @abstractmethod
    def _operate(self, header: str) -> str | None:
        """Obey whatever is no setting. Raises KeyError if it is unknown."""

    def _execute(self, header: str, argument: str) -> str | None:
        if header == "*RST":
            self.restart()
        elif header in self.settings:
            self._set(header, argument.strip('"'))
        else:
            return self.settings.get(header.removesuffix("?")) or self._operate(header)
        return None

    def _set(self, header: str, value: str) -> None:
        match self.choices.get(header):
            case (float(lowest), float(highest)):
                within(float(value), lowest, highest)
            case tuple(words) if value not in words:
                raise ValueError(value)
        self.settings[header] = value

    def _true(self, quantity: str) -> float:
        self._closed.wait(self.reading_s)
        return self._measure(quantity)

    def _shown(self, value: float, highest: float = INFINITY) -> str:
        is_over = self._overloaded or not abs(value) <= highest
        return f"{math.copysign(INFINITY, value) if is_over else value:+.8E}"


class MultimeterEmulator(MeterEmulator):
    """A 34461A or a DMM6500. It wakes measuring volts."""

    _HIGHEST: ClassVar = {"VOLT:DC": 1000.0, "CURR:DC": 3.0, "RES": 1e8, "FRES": 1e8}
    defaults: ClassVar = {
        "*LANG": "SCPI",
        "SENS:FUNC": "VOLT:DC",
        **{f"SENS:{function}:RANG": str(highest) for function, highest in _HIGHEST.items()},
        **{f"SENS:{function}:NPLC": "10" for function in _HIGHEST},
    }
    choices: ClassVar = {
        "SENS:FUNC": tuple(_HIGHEST),
        **{f"SENS:{function}:RANG": (0.0, highest) for function, highest in _HIGHEST.items()},
        **{f"SENS:{function}:NPLC": (0.0005, 100.0) for function in _HIGHEST},
    }

    def __init__(self, measure: Measure, model: str = "34461A", line_end: str = "\n") -> None:
        super().__init__(measure, model, line_end)

    def _operate(self, header: str) -> str | None:
        if header.startswith("CONF:") and header[5:] in self._HIGHEST:
            self.restart()
            self.settings["SENS:FUNC"] = header[5:]
            return None
        if header != "READ?":
            raise KeyError(header)
        function = self.settings["SENS:FUNC"]
        range_ = 10 ** math.ceil(math.log10(float(self.settings[f"SENS:{function}:RANG"]) or 0.1))
        value = self._true(_QUANTITIES[function.removesuffix(":DC")])
        return self._shown(value, range_ * _OVER_RANGE)


class _SourceMeter(MeterEmulator):
    """In compliance it holds the limit, and its reading looks as good as any."""

    limits: ClassVar[Mapping[str, str]]  # the header of the compliance, by what is sourced
    defaults: ClassVar = {
        "OUTP": "0",
        "SOUR:FUNC": "VOLT",
        "SOUR:VOLT": "0",
        "SOUR:CURR": "0",
        "SENS:FUNC": "CURR",
        **{f"SENS:{sensed}:{key}": "1" for sensed in ("VOLT", "CURR") for key in ("RANG", "NPLC")},
    }
    choices: ClassVar = {
        "OUTP": ("0", "1"),
        "SOUR:FUNC": ("VOLT", "CURR"),
        "SENS:FUNC": ("VOLT", "CURR", "RES"),
        "SOUR:VOLT": (-210.0, 210.0),
        "SOUR:CURR": (-1.05, 1.05),
        "SENS:VOLT:NPLC": (0.01, 10.0),
        "SENS:CURR:NPLC": (0.01, 10.0),
    }
    _is_in_compliance = False

    def _sense(self, *, ohms: bool) -> float:
        sourced = self.settings["SOUR:FUNC"]
        level, limit = (float(self.settings[k]) for k in (f"SOUR:{sourced}", self.limits[sourced]))
        if ohms:
            response = self._true("resistance") * level
        else:
            response = self._true("voltage" if sourced == "CURR" else "current")
        self._is_in_compliance = abs(response) >= limit
        response = min(max(response, -limit), limit)
        return (response / level if level else math.inf) if ohms else response


class Keithley2400Emulator(_SourceMeter):
    limits: ClassVar = {"CURR": "SENS:VOLT:PROT", "VOLT": "SENS:CURR:PROT"}
    defaults: ClassVar = {
        **_SourceMeter.defaults,
        "SENS:VOLT:PROT": "21",
        "SENS:CURR:PROT": "1.05E-4",
        "SENS:RES:MODE": "AUTO",
        "SYST:RSEN": "0",
        "OUTP:SMOD": "NORM",
        "FORM:ELEM": "VOLT,CURR,RES,TIME,STAT",
    }

    def _operate(self, header: str) -> str | None:
        if header != "READ?":
            raise KeyError(header)
        if not self.is_on:
            self._note('+803,"Not permitted with OUTPUT off"')
            return None
        sensed = self.settings["SENS:FUNC"]
        shown = self._shown(self._sense(ohms=sensed == "RES"))
        # The other bits of the status say what is sourced and measured, and are never all zero.
        status = 1 << 10 | 1 << 15 | self._is_in_compliance << 3 | self._overloaded
        items = {sensed: shown, "TIME": "+0.000000E+00", "STAT": f"{status:+.6E}"}
        wanted = self.settings["FORM:ELEM"].split(",")
        order = self.defaults["FORM:ELEM"].split(",")
        return ",".join(
            items.get(item, f"{_NOT_MEASURED:+.6E}") for item in order if item in wanted
        )


class Keithley2450Emulator(_SourceMeter):
    limits: ClassVar = {"CURR": "SOUR:CURR:VLIM", "VOLT": "SOUR:VOLT:ILIM"}
    defaults: ClassVar = {
        **_SourceMeter.defaults,
        "*LANG": "SCPI",
        "SOUR:CURR:VLIM": "21",
        "SOUR:VOLT:ILIM": "1.05E-4",
        "SENS:VOLT:UNIT": "VOLT",
        **{f"SENS:{sensed}:RSEN": "0" for sensed in ("VOLT", "CURR")},
        **{f"OUTP:{sourced}:SMOD": "NORM" for sourced in ("VOLT", "CURR")},
    }

    def _operate(self, header: str) -> str | None:
        if header == f"{self.limits[self.settings['SOUR:FUNC']]}:TRIP?":
            return str(int(self._is_in_compliance))
        if header != "READ?":
            raise KeyError(header)
        in_ohms = self.settings["SENS:VOLT:UNIT"] == "OHM"
        return self._shown(self._sense(ohms=in_ohms) if self.is_on else 0.0)


class LcrMeterEmulator(MeterEmulator):
    """An E4980A. A fetch gives the last triggered result, however old."""

    _PAIRS: ClassVar = {
        "CPD": ("capacitance", "dissipation"),
        "CPRP": ("capacitance", "resistance"),
        "CSRS": ("capacitance", "resistance"),
        "LSRS": ("inductance", "resistance"),
        "RX": ("resistance", "reactance"),
        "ZTD": ("impedance", "phase"),
    }
    defaults: ClassVar = {
        "FUNC:IMP": "CPD",
        "FREQ": "1000",
        "VOLT": "1",
        "APER": "MED,1",
        "FORM": "ASC",
        "TRIG:SOUR": "INT",
        "INIT:CONT": "OFF",
    }
    choices: ClassVar = {"FUNC:IMP": tuple(_PAIRS), "FREQ": (20.0, 2e6), "VOLT": (0.0, 2.0)}
    _result = f"{INFINITY:+.5E},{INFINITY:+.5E},-1"
    source_fault = False

    def _operate(self, header: str) -> str | None:
        if header == "FETC?":
            return self._result
        if header != "TRIG:IMM":
            raise KeyError(header)
        if self.settings["INIT:CONT"] == "ON":
            first, second = self._PAIRS[self.settings["FUNC:IMP"]]
            shown = map(self._shown, (self._true(first), self._measure(second)))
            status = 1 if self._overloaded else 3 if self.source_fault else 0
            self._result = f"{','.join(shown)},{status:+d}"
        return None


class DescribedMeterEmulator(MeterEmulator):
    """Does what a rig file's description says, and so cannot show that the description is right."""

    def __init__(self, measure: Measure, description: MeterDescription, line_end: str) -> None:
        self._description = description
        self._unsent: list[str] = []
        super().__init__(measure, next(iter(description.identity), "meter"), line_end)

    def _execute(self, header: str, argument: str) -> str | None:
        line, described = f"{header} {argument}".strip(), self._description
        if output := described.output:
            states = {output.switch_on.upper(): "1", output.switch_off.upper(): "0"}
            if line in states:
                self.settings["OUTP"] = states[line]
                return None
        expected = {query.upper(): answer for query, answer in described.expect.items()}
        return expected.get(line) or self._operate(line)

    def _operate(self, header: str) -> str | None:
        described = self._description
        queries = [line.upper() for line in described.read if is_query(line)]
        if header == queries[0]:
            good = {mark.field: mark.other_than or 0 for mark in described.marks}
            self._unsent = [
                self._shown(self._true(name)) if name in described.units else f"{good.get(name, 0)}"
                for name in described.reply
            ]
        if header in queries and self._unsent:
            # Each later query is taken to give one number.
            count = len(self._unsent) - (len(queries) - 1 - queries.index(header))
            sent, self._unsent = self._unsent[:count], self._unsent[count:]
            return ",".join(sent)
        if described.output and header == described.output.is_on.upper():
            return str(int(self.is_on))
        known = (
            re.sub(r"\\\{.*?\\\}", ".+", re.escape(c)) for c in described.setup + described.read
        )
        if not any(re.fullmatch(pattern, header, re.IGNORECASE) for pattern in known):
            raise KeyError(header)
        return None


def bench_multimeter(measure: Callable[[str], float]) -> MultimeterEmulator:
    """For a rig's `meter`. Here `measure` is asked by unit: `V`, `A` or `ohm`."""
    units = {"voltage": "V", "current": "A", "resistance": "ohm"}
    return MultimeterEmulator(lambda quantity: measure(units[quantity]))


_MODELS: Mapping[str, tuple[Callable[[Measure, str, str], MeterEmulator], str]] = {
    "keithley-2400": (Keithley2400Emulator, "MODEL 2400"),
    "keithley-2450": (Keithley2450Emulator, "MODEL 2450"),
    "keithley-dmm6500": (MultimeterEmulator, "MODEL DMM6500"),
    "keysight-34461a": (MultimeterEmulator, "34461A"),
    "keysight-e4980a": (LcrMeterEmulator, "E4980A"),
}


def emulate_meter(config: PolledMeterConfig, measure: Measure) -> MeterEmulator:
    line_end = "\r" if config.line_end == "cr" else "\n"
    if config.description:
        return DescribedMeterEmulator(measure, config.description, line_end)
    emulator, model = _MODELS[config.model]
    return emulator(measure, model, line_end)
