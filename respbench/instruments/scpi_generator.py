"""A function generator with the Keysight 33500B's SCPI commands."""

import math

from pydantic import Field

from respbench.config.devices import GeneratorConfig
from respbench.instruments.connection import SAFETY_ATTEMPTS, ConnectedConfig, retried
from respbench.instruments.roles import Generator, InstrumentError, Waveform
from respbench.instruments.scpi import INFINITY, ScpiPort

_FUNCTIONS = {"sine": "SIN", "square": "SQU"}
# What the last user may have left on. No generator has them all.
_MODES = {
    "BURS": "burst",
    "SWE": "sweep",
    "SUM": "summing",
    "MOD": "modulation",
    **{kind: f"{kind} modulation" for kind in ("AM", "FM", "PM", "FSK", "BPSK", "PWM")},
}


class ScpiGeneratorConfig(GeneratorConfig, ConnectedConfig):
    channel: int = Field(default=1, ge=1, le=2, description="Which of its outputs is wired.")


class ScpiGenerator(Generator):
    config_type = ScpiGeneratorConfig
    config: ScpiGeneratorConfig

    def __init__(self, config: ScpiGeneratorConfig) -> None:
        super().__init__(config)
        self._name = f"generator (SCPI at {config.address})"
        self._port = ScpiPort(self._name, config)
        self._output, self._source = f"OUTP{config.channel}", f"SOUR{config.channel}"
        self._is_plain = False

    def open(self) -> str:
        self._is_plain = False
        return retried(self._port.identify)

    def close(self) -> None:
        self._port.close()

    def output(self, waveform: Waveform) -> Waveform:
        self._check_peak(waveform)
        return retried(lambda: self._apply(waveform))

    def switch_off(self) -> None:
        try:
            retried(lambda: self._switch(on=False), SAFETY_ATTEMPTS)
        except InstrumentError as error:
            raise InstrumentError(
                self._name,
                f"its output MAY STILL BE ON: {error.cause}",
                f"Switch it off by hand. {error.remedy}",
            ) from error

    def _apply(self, waveform: Waveform) -> Waveform:
        """The output stays off until every setting has been read back."""
        if not self._is_plain:
            self._forget_last_user()
        source, is_steady = self._source, waveform.amplitude_vpp == 0
        function = "DC" if is_steady else _FUNCTIONS[waveform.shape]
        swing = (
            f"{source}:FREQ {waveform.frequency_hz:.9G}",
            f"{source}:VOLT:UNIT VPP",
            f"{source}:VOLT {waveform.amplitude_vpp:.9G}",
        )
        self._port.command(
            f"{self._output} 0",
            # Left expecting 50 ohm it would double every voltage. This rescales, so it goes first.
            f"{self._output}:LOAD INF",
            f"{source}:VOLT:OFFS 0",
            f"{source}:FUNC {function}",
            *(() if is_steady else swing),
            f"{source}:VOLT:OFFS {waveform.offset_v:.9G}",
        )
        if self._port.number(f"{self._output}:LOAD?") < INFINITY:
            raise self._not_taken("high-impedance load")
        if not self._port.query(f"{source}:FUNC?").startswith(function):
            raise self._not_taken("shape")
        actual = waveform._replace(offset_v=self._read_back("VOLT:OFFS", waveform.offset_v, 1e-3))
        if not is_steady:
            actual = actual._replace(
                frequency_hz=self._read_back("FREQ", waveform.frequency_hz, 1e-6),
                amplitude_vpp=self._read_back("VOLT", waveform.amplitude_vpp, 1e-4),
            )
        self._switch(on=True)
        return actual

    def _forget_last_user(self) -> None:
        """Choosing a function clears none of this, and *RST would hit the other output too."""
        self._port.command(f"{self._output} 0")
        for mode, name in _MODES.items():
            state = f"{self._source}:{mode}:STAT"
            if self._port.command(f"{state} 0", if_known=True) and self._port.number(f"{state}?"):
                raise self._not_taken(f"command to switch {name} off")
        self._port.command(f"{self._output}:POL NORM", f"{self._source}:FUNC:SQU:DCYC 50")
        if not self._port.query(f"{self._output}:POL?").startswith("NORM"):
            raise self._not_taken("normal polarity")
        self._read_back("FUNC:SQU:DCYC", 50, 0.01)
        self._is_plain = True

    def _read_back(self, setting: str, asked: float, resolution: float) -> float:
        actual = self._port.number(f"{self._source}:{setting}?")
        if not math.isclose(actual, asked, rel_tol=1e-3, abs_tol=resolution):
            raise self._not_taken(f"{setting} of {asked:g}, and reports {actual:g}")
        return actual

    def _switch(self, *, on: bool) -> None:
        self._port.command(f"{self._output} {on:d}")
        if self._port.number(f"{self._output}?") != on:
            raise self._not_taken(f"command to switch {'on' if on else 'off'}")

    def _check_peak(self, waveform: Waveform) -> None:
        peak_v = abs(waveform.offset_v) + abs(waveform.amplitude_vpp) / 2
        if not peak_v <= self.config.max_voltage_v * (1 + 1e-9):
            raise InstrumentError(
                self._name,
                f"a peak of {peak_v:g} V passes the max_voltage of {self.config.max_voltage_v:g} V",
                "Lower the amplitude or the offset.",
            )

    def _not_taken(self, what: str) -> InstrumentError:
        return InstrumentError(
            self._name,
            f"it did not take the {what}",
            "Reset it to its defaults, and check the value against its limits.",
        )
