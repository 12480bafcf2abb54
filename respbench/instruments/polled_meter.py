"""A source meter, multimeter or LCR meter that is asked for each sample in turn."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from respbench.config.errors import BadValueError
from respbench.config.schema import AnyCase, Hertz
from respbench.instruments.connection import (
    SAFETY_ATTEMPTS,
    ConnectedConfig,
    ConnectionFaultError,
    retried,
)
from respbench.instruments.meter_description import MeterDescription, is_query, shipped_description
from respbench.instruments.receiver import FallibleLinkConfig
from respbench.instruments.roles import InstrumentError, Line, Link, LinkWarning, Packet
from respbench.instruments.scpi import ScpiPort, scpi_number

_LINE_ENDS = {"lf": "\n", "cr": "\r"}
_TRIAL_READINGS = 10
_MAX_BUSY_SHARE = 0.9  # of the time between samples
_NAP_S = 0.05
_RETRY_S = 0.1
_EPISODE_GAP_S = 1.0  # bad readings closer together than this get one warning


class PolledMeterConfig(FallibleLinkConfig, ConnectedConfig):
    sample_rate_hz: Hertz = Field(alias="sample_rate", gt=0, description="How often it is read.")
    model: Annotated[str, AnyCase] = Field(default="", description="Such as keithley-2400.")
    measure: Annotated[str, AnyCase] = Field(
        default="", description="With a model: what it measures, such as resistance."
    )
    description: MeterDescription | None = Field(
        default=None, description="In place of a model: how any SCPI meter is set up and read."
    )
    settings: dict[str, str] = Field(
        default={}, description="Its settings with their units, such as range: 10 kohm."
    )
    line_end: Annotated[Literal["lf", "cr"], AnyCase] = Field(
        default="lf", description="What ends its answers. A Keithley 2400's serial port has `cr`."
    )

    @property
    def meter(self) -> MeterDescription:
        return self.description or shipped_description(self.model, self.measure)

    def inputs(self) -> tuple[str, ...]:
        return tuple(self.meter.units)

    def unit_of(self, channel_input: str) -> str | None:
        return self.meter.units.get(channel_input)

    @model_validator(mode="after")
    def _is_described_once(self) -> "PolledMeterConfig":
        if bool(self.description) == bool(self.model or self.measure):
            raise BadValueError(
                "a meter needs either 'model' and 'measure', or a 'description'",
                "Write it like model: keithley-2400 and measure: resistance.",
            )
        self.meter.setup_with(self.settings)
        return self


class PolledMeter(Link):
    """Sample n is asked for n periods after the first. One that cannot be had stays a gap."""

    config_type = PolledMeterConfig
    config: PolledMeterConfig

    def __init__(self, config: PolledMeterConfig) -> None:
        super().__init__(config)
        self._name = f"meter ({config.model or 'SCPI'} at {config.address})"
        self._meter = config.meter
        self.has_output = self._meter.output is not None
        self._port = ScpiPort(self._name, config, _LINE_ENDS[config.line_end])
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._messages: deque[Packet | Line] = deque()
        self._failure: Exception | None = None
        self._owes_switch_off = False
        self._quickest_s = math.inf
        self._troubles_s: dict[str, float] = {}  # when each was last met

    def open(self) -> str:
        identity, meter = retried(self._port.identify), self._meter
        if meter.identity and not any(name.lower() in identity.lower() for name in meter.identity):
            cause = f"it says that it is '{identity}', and not a {' or '.join(meter.identity)}"
            raise InstrumentError(self._name, cause, "Check address and model in the rig file.")
        for query, wanted in meter.expect.items():
            if (answer := self._port.query(query)).strip('"').lower() != wanted.lower():
                cause = f"it answers '{answer}' to {query}"
                remedy = f"Set it to {wanted} on its front panel, and restart it."
                raise InstrumentError(self._name, cause, remedy)
        return f"{identity} (its output is ON)" if retried(self._is_on) else identity

    def prepare(self) -> None:
        self.switch_off()
        retried(self._set_up)

    def start(self, clock_s: Callable[[], float]) -> None:
        self._stopping, self._failure, self._troubles_s = threading.Event(), None, {}
        self._messages.clear()
        self._owes_switch_off = True
        retried(lambda: self._switch(on=True))
        self._check_speed()
        self._thread = threading.Thread(
            target=self._run, args=(clock_s, self._stopping), name=self._name, daemon=True
        )
        self._thread.start()

    def drain(self) -> list[Packet | Line]:
        failure = self._failure  # taken first, so that all that preceded it is delivered
        messages = [self._messages.popleft() for _ in range(len(self._messages))]
        if failure and not messages:
            raise failure
        return messages

    def switch_off(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(self.config.timeout_s + 1)
            self._thread = None
        try:
            retried(lambda: self._switch(on=False), SAFETY_ATTEMPTS)
        except InstrumentError as error:
            cause = f"its output MAY STILL BE ON: {error.cause}"
            remedy = f"Switch it off by hand. {error.remedy}"
            raise InstrumentError(self._name, cause, remedy) from error
        self._owes_switch_off = False

    def close(self) -> None:
        if self._owes_switch_off:
            with suppress(InstrumentError):
                self.switch_off()
            self._owes_switch_off = False
        self._port.close()

    def _set_up(self) -> None:
        for command in self._meter.setup_with(self.config.settings):
            self._port.command(command)

    def _is_on(self) -> bool:
        output = self._meter.output
        return output is not None and self._port.number(output.is_on) != 0

    def _switch(self, *, on: bool) -> None:
        if output := self._meter.output:
            self._port.command(output.switch_on if on else output.switch_off)
            if self._is_on() != on:
                cause = f"its output did not switch {'on' if on else 'off'}"
                raise InstrumentError(self._name, cause, "Check its interlock and its display.")

    def _read(self) -> tuple[dict[str, float], float]:
        """The reply's numbers by name, and how long they took."""
        began_s, replies, commands = time.perf_counter(), [], []
        for line in self._meter.read:
            commands.append(line)
            if is_query(line):
                replies.append(self._port.query(line, after=commands[:-1]))
                commands = []
        took_s, reply = time.perf_counter() - began_s, ",".join(replies)
        words = reply.replace(";", ",").split(",")
        numbers = [number for number in map(scpi_number, words) if number is not None]
        if not len(numbers) == len(words) == len(self._meter.reply):
            raise self._port.garbled(reply)
        self._quickest_s = min(self._quickest_s, took_s)
        return dict(zip(self._meter.reply, numbers, strict=True)), took_s

    def _check_speed(self) -> None:
        """A meter that cannot keep up would leave every other sample missing."""
        self._quickest_s = math.inf
        for _ in range(_TRIAL_READINGS):
            retried(self._read)
            if self._quickest_s * self.config.sample_rate_hz <= _MAX_BUSY_SHARE:
                return
        raise InstrumentError(
            self._name,
            f"one reading takes {self._quickest_s * 1000:.0f} ms, too long for its sample_rate",
            f"Use less than {_MAX_BUSY_SHARE / self._quickest_s:.3g} Hz, or have it average less.",
        )

    def _run(self, clock_s: Callable[[], float], stopping: threading.Event) -> None:
        rate_hz, zero_s, number = self.config.sample_rate_hz, clock_s(), 0
        heard_at_s, is_in_doubt = time.monotonic(), False
        try:
            while not stopping.is_set():
                now_s = clock_s()
                number = max(number, round((now_s - zero_s) * rate_hz))
                if (early_s := zero_s + number / rate_hz - now_s) > 0:
                    time.sleep(min(early_s, _NAP_S))  # on Windows, far finer than a wait
                    continue
                try:
                    if is_in_doubt:
                        self._recover()
                    else:
                        self._sample(number, now_s)
                        heard_at_s = time.monotonic()
                    number, is_in_doubt = number + 1, False
                except ConnectionFaultError as fault:
                    if time.monotonic() - heard_at_s > self.config.silence_limit_s:
                        raise
                    self._warn(now_s, f"readings are being missed: {fault.cause}")
                    is_in_doubt = True
                    stopping.wait(_RETRY_S)
        except Exception as error:  # handed to `drain`, on its own thread
            self._failure = error

    def _sample(self, number: int, asked_s: float) -> None:
        reading, took_s = self._read()
        if fault := self._meter.fault_of(reading):
            self._warn(asked_s, f"a reading was {fault}. Such readings are left out, as gaps")
        elif took_s <= self._quickest_s + 1 / self.config.sample_rate_hz:
            fields = {name: np.array([reading[name]]) for name in self._meter.units}
            self._messages.append(Packet(asked_s + self._quickest_s / 2, number, fields))
        else:
            self._warn(asked_s, "a reading came too late for its time to be known, and is a gap")

    def _recover(self) -> None:
        """It may have been restarted, and would then measure something else.

        A restart switches a source off, and so may a person: it is never switched on again.
        """
        if self._meter.output is None:
            self._set_up()
        elif not self._is_on():
            remedy = "Find out why, and then resume the run."
            raise InstrumentError(self._name, "its output was switched off in mid-run", remedy)

    def _warn(self, time_s: float, text: str) -> None:
        """Once for each episode."""
        quiet_s = _EPISODE_GAP_S + 2 / self.config.sample_rate_hz + 2 * self.config.timeout_s
        if time_s - self._troubles_s.get(text, -math.inf) > quiet_s:
            self._messages.append(LinkWarning(time_s, f"{text}."))
        self._troubles_s[text] = time_s
