"""A bank of load resistors behind a Modbus relay board."""

import logging
import math
import time
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from respbench.config.devices import OPEN_CIRCUIT_OHM, LoadConfig
from respbench.config.errors import BadValueError
from respbench.config.schema import AnyCase
from respbench.instruments.connection import (
    PLACEHOLDER,
    SAFETY_ATTEMPTS,
    ConnectedConfig,
    ConnectionFaultError,
    address_over,
    parse_address,
    retried,
    unreachable,
)
from respbench.instruments.roles import InstrumentError, LoadBank

HIGHEST_RELAY = 64  # well below coil 00FF, which on some boards means every relay
CONTACT_TRAVEL_S = 0.02  # the board reports a coil at once; its contact follows later

_READ_COILS, _WRITE_COIL, _REFUSED = 0x01, 0x05, 0x80
_COILS_IN_A_BYTE = 8
_QUIET_S = 0.05
_REFUSALS = {1: "unknown function", 2: "no such relay", 3: "bad value", 4: "device failure"}


class ModbusConfig(LoadConfig, ConnectedConfig):
    address: Annotated[str, address_over("serial", "tcp")] = Field(
        description="A serial port such as COM4, or HOST:PORT."
    )
    framing: Annotated[Literal["rtu", "tcp"], AnyCase] = Field(
        default="rtu", description="`rtu` on a serial port or over TCP; `tcp` for Modbus TCP."
    )
    unit_id: int = Field(default=1, ge=1, le=255, description="The board's Modbus address.")

    @field_validator("relays_ohm")
    @classmethod
    def _relays_count_from_one(cls, relays: dict[int, float]) -> dict[int, float]:
        if not all(1 <= relay <= HIGHEST_RELAY for relay in relays):
            raise BadValueError(
                f"relays are numbered from 1 to {HIGHEST_RELAY}",
                "Use the numbers printed on the board: relay 1 is coil 0.",
            )
        return relays

    @model_validator(mode="after")
    def _framing_suits_the_address(self) -> "ModbusConfig":
        address = parse_address(self.address)
        on_serial = address and address.transport == "serial" and self.address != PLACEHOLDER
        if self.framing == "tcp" and on_serial:
            raise BadValueError(
                "Modbus TCP cannot run on a serial port", "Use framing: rtu, or give HOST:PORT."
            )
        return self


class ModbusRelays(LoadBank):
    """Relays that the rig file does not list are never written: they may switch other things."""

    config_type = ModbusConfig
    config: ModbusConfig

    def __init__(self, config: ModbusConfig) -> None:
        super().__init__(config)
        self._name = f"load (Modbus relays at {config.address})"
        self._client: Any = None
        self._coils = _COILS_IN_A_BYTE * math.ceil(max(config.relays_ohm) / _COILS_IN_A_BYTE)

    def open(self) -> str:
        try:
            closed = retried(self._read_closed)
        except ConnectionFaultError:
            raise
        except InstrumentError:
            # Makers show reads of eight coils at a time, which a smaller board refuses.
            self._coils = max(self.config.relays_ohm)
            closed = retried(self._read_closed)
        listed = ", ".join(map(str, sorted(closed))) or "none"
        return f"Modbus relay board, unit {self.config.unit_id} (relays closed: {listed})"

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def select(self, load_ohm: float) -> float:
        relay = self.config.relay_for(load_ohm)
        if relay is None and load_ohm != OPEN_CIRCUIT_OHM:
            loads = ", ".join(f"{ohm:g}" for ohm in self.config.relays_ohm.values())
            cause = f"no relay has a load of {load_ohm:g} ohm"
            raise InstrumentError(self._name, cause, f"Choose from: {loads} ohm, or open.")
        retried(lambda: self._switch_to(relay), SAFETY_ATTEMPTS)
        return OPEN_CIRCUIT_OHM if relay is None else self.config.relays_ohm[relay]

    def _switch_to(self, relay: int | None) -> None:
        # Every read follows a write. RTU replies carry no id, and this is what exposes a late one.
        others = [other for other in self.config.relays_ohm if other != relay]
        if others:
            self._open_all(others)
            self._require(self._read_closed() - {relay}, "open")
            time.sleep(CONTACT_TRAVEL_S)
        if relay is not None:
            self._write(relay, closed=True)
            closed = self._read_closed()
            self._require(closed - {relay}, "open")
            self._require({relay} - closed, "close")
            time.sleep(CONTACT_TRAVEL_S)

    def _open_all(self, relays: list[int]) -> None:
        """One relay that the board refuses does not leave the others closed."""
        refusals = []
        for relay in relays:
            try:
                self._write(relay, closed=False)
            except ConnectionFaultError:
                raise
            except InstrumentError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def _require(self, wrong: set[int], action: str) -> None:
        if wrong:
            raise InstrumentError(
                self._name,
                f"relay {min(wrong)} did not {action}, although the board echoed the command",
                "Set the board's relays to normal mode, not linkage, and check its supply.",
            )

    def _write(self, relay: int, *, closed: bool) -> None:
        echo = self._request(
            _WRITE_COIL,
            lambda client: client.write_coil(relay - 1, closed, device_id=self.config.unit_id),
        )
        if (echo.address, echo.bits[0]) != (relay - 1, closed):
            raise self._out_of_step()

    def _read_closed(self) -> set[int]:
        """One byte at a time, since some large boards send their bytes last first."""
        wired = self.config.relays_ohm.keys()
        firsts = {(relay - 1) // _COILS_IN_A_BYTE * _COILS_IN_A_BYTE for relay in wired}
        return {relay for first in sorted(firsts) for relay in self._read_byte(first)} & wired

    def _read_byte(self, first: int) -> list[int]:
        count = min(_COILS_IN_A_BYTE, self._coils - first)
        bits = self._request(
            _READ_COILS,
            lambda client: client.read_coils(first, count=count, device_id=self.config.unit_id),
        ).bits
        if len(bits) < count:
            raise self._out_of_step()
        return [first + 1 + index for index in range(count) if bits[index]]

    def _request(self, function: int, send: Callable[[Any], Any]) -> Any:
        from pymodbus.exceptions import ModbusException, ModbusIOException

        try:
            reply = send(self._client or self._connect())
        except BaseException as error:  # after Ctrl-C too, a reply is left unread
            self.close()
            if isinstance(error, ModbusIOException):
                raise ConnectionFaultError(
                    self._name,
                    f"no valid answer came within {self.config.timeout_s:g} s",
                    "Check its power and wiring. A wrong unit_id, baud_rate or framing (rtu or "
                    "tcp) looks the same.",
                ) from error
            if isinstance(error, ModbusException | OSError):
                raise unreachable(self._name, "the board hung up") from error
            raise
        if reply.function_code == function | _REFUSED:
            reason = _REFUSALS.get(reply.exception_code, f"code {reply.exception_code}")
            raise InstrumentError(
                self._name,
                f"the board refused a command ({reason})",
                "Check the relays' numbers and unit_id, and that its relays are Modbus coils.",
            )
        if reply.function_code != function:
            raise self._out_of_step()
        return reply

    def _out_of_step(self) -> ConnectionFaultError:
        time.sleep(_QUIET_S)  # the true answer arrives meanwhile, and goes with the connection
        self.close()
        return ConnectionFaultError(
            self._name,
            "its answer belongs to another command",
            "Raise timeout in the rig file, and check that nothing else is master of the bus.",
        )

    def _connect(self) -> Any:
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        # pymodbus would print the faults that are raised here, across the progress bars.
        logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)
        config, address = self.config, self.config.locate(self._name)
        framer = FramerType.SOCKET if config.framing == "tcp" else FramerType.RTU
        common: dict[str, Any] = {"framer": framer, "timeout": config.timeout_s, "retries": 0}
        if address.transport == "tcp":
            self._client = ModbusTcpClient(address.target, port=address.port, **common)
        else:
            self._client = ModbusSerialClient(address.target, baudrate=config.baud_rate, **common)
        if not self._client.connect():
            raise unreachable(self._name, "it could not be opened")
        return self._client
