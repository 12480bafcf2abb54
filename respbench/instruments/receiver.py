"""What the links share: a thread that receives, rides out dropouts and stamps each arrival."""

import math
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, model_validator

from respbench.config.devices import LinkConfig
from respbench.config.errors import BadValueError
from respbench.config.schema import Names, Seconds
from respbench.instruments import sources
from respbench.instruments.connection import ConnectedConfig, address_over, unreachable
from respbench.instruments.numbering import PacketNumbering
from respbench.instruments.roles import InstrumentError, Line, Link, Packet
from respbench.instruments.timestamps import TimestampNumbering

_SILENCE_OF_SAMPLES_S, _SILENCE_OF_TEXT_S = 30.0, 180.0
_RECONNECT_EVERY_S = 0.1
_FIRST_SAMPLE_S = 5.0  # opening its port restarts an Arduino, which then takes 2 s
_STEADY_S = 0.2  # what was sent before that restart all comes at once

Numbering = PacketNumbering | TimestampNumbering


class NoSamplesError(InstrumentError):
    """A link is connected but gives no samples. It may only not be switched on yet."""


class FallibleLinkConfig(LinkConfig):
    max_silence_s: Seconds | None = Field(
        default=None,
        alias="max_silence",
        gt=0,
        description="A longer silence ends the run: by default 30 s, or 3 min for plain text. "
        "An LSL stream of markers has no limit by default.",
    )

    @property
    def silence_limit_s(self) -> float:
        usual_s = _SILENCE_OF_SAMPLES_S if self.sample_rate_hz else _SILENCE_OF_TEXT_S
        return self.max_silence_s or usual_s


class ColumnsConfig(LinkConfig):
    columns: Names = Field(
        default=(),
        description="With a sample_rate: a name for each number of a sample, in order, or some of "
        "the labels that the source gives them.",
    )

    def inputs(self) -> tuple[str, ...]:
        return self.columns

    @model_validator(mode="after")
    def _columns_are_complete(self) -> "ColumnsConfig":
        if bool(self.columns) != (self.sample_rate_hz is not None):
            raise BadValueError(
                "'columns' and 'sample_rate' go together",
                "Give both for numbers, or neither for plain text.",
            )
        if len(set(self.columns)) < len(self.columns):
            raise BadValueError("two columns have the same name", "Rename one.")
        return self


class ReceiverConfig(FallibleLinkConfig, ConnectedConfig):
    address: Annotated[str, address_over("serial", "tcp", "ble")] = Field(
        description="A serial port such as COM5, HOST:PORT, or ble: and a Bluetooth address."
    )


class Receiver(Link):
    """`ble_backend` is a bleak backend to use in place of this computer's Bluetooth."""

    config: ReceiverConfig

    def __init__(self, config: ReceiverConfig, ble_backend: Any = None) -> None:
        super().__init__(config)
        self._name = f"link ({config.driver} at {config.address})"
        self._ble_backend = ble_backend
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()
        self._clock_s: Callable[[], float] | None = None
        self._numbering: Numbering | None = None
        self._messages: list[Packet | Line] = []
        self._failure: Exception | None = None
        self._heard_at_s = 0.0
        self._first_heard_at_s = math.inf
        self._unreadable = ""  # the latest text that was no sample
        self._stray_bytes = 0
        self._lost_connection: OSError | None = None

    @abstractmethod
    def _new_numbering(self) -> Numbering | None: ...

    @abstractmethod
    def _restart(self, *, mid_stream: bool) -> None:
        """Forget any half-received message. The first bytes may be the tail of one."""

    @abstractmethod
    def _decode(self, data: bytes, received_s: float) -> bool:
        """Deliver the messages that `data` completes, and say whether there were any."""

    def open(self) -> str:
        self.close()
        self._closing, connected = threading.Event(), threading.Event()
        self._failure, self._clock_s, self._numbering = None, None, None
        self._heard_at_s, self._first_heard_at_s = 0.0, math.inf
        self._thread = threading.Thread(
            target=self._run, args=(connected, self._closing), name=self._name, daemon=True
        )
        self._thread.start()
        while not connected.wait(sources.WAIT_S):  # bounded by the connection's own deadline
            pass
        if self._failure:
            raise self._failure
        return f"{self.config.driver} at {self.config.address}"

    def prepare(self) -> None:
        """An open port proves nothing, so wait until samples come."""
        if self.config.sample_rate_hz is None:
            return
        wait_s = min(_FIRST_SAMPLE_S + 2 * self.config.packet_period_s, self.config.silence_limit_s)
        deadline_s = time.monotonic() + wait_s
        while self._heard_at_s < self._first_heard_at_s + _STEADY_S:
            if self._failure:
                raise self._failure
            if time.monotonic() > deadline_s:
                silence = self._silence(wait_s)
                raise NoSamplesError(self._name, silence.cause, silence.remedy)
            time.sleep(sources.WAIT_S)

    def start(self, clock_s: Callable[[], float]) -> None:
        with self._lock:
            self._clock_s, self._numbering, self._messages = clock_s, self._new_numbering(), []
            self._heard_at_s, self._stray_bytes = time.monotonic(), 0

    def drain(self) -> list[Packet | Line]:
        with self._lock:
            messages, self._messages = self._messages, []
            if self._failure and not messages:
                raise self._failure
        return [message for message in messages if isinstance(message, Line) or message.fields]

    def flush(self) -> None:
        with self._lock:
            self._messages += self._numbering.release(math.inf) if self._numbering else []

    def close(self) -> None:
        self._closing.set()
        if self._thread is not None:
            self._thread.join(self.config.timeout_s + 1)
            self._thread = None

    def _run(self, connected: threading.Event, closing: threading.Event) -> None:
        try:
            source: sources.ByteSource | None = self._connect()
            while True:
                if source is not None:
                    self._listen(source, connected, closing)
                if closing.wait(_RECONNECT_EVERY_S):
                    return
                self._take(b"")
                source = self._reconnect()
        except Exception as error:  # handed to `open` or `drain`, on their own threads
            self.flush()
            self._failure = unreachable(self._name, error) if isinstance(error, OSError) else error
        finally:
            connected.set()

    def _connect(self) -> sources.ByteSource:
        config = self.config
        address = config.locate(self._name)
        return sources.connect(address, config.baud_rate, config.timeout_s, self._ble_backend)

    def _reconnect(self) -> sources.ByteSource | None:
        try:
            return self._connect()
        except OSError as error:
            self._lost_connection = error
            return None

    def _listen(
        self, source: sources.ByteSource, connected: threading.Event, closing: threading.Event
    ) -> None:
        try:
            data = source.read()
            self._restart(mid_stream=bool(data))
            connected.set()
            while not closing.is_set():
                self._take(data)
                data = source.read()
        except OSError as error:
            if not connected.is_set():
                raise
            self._lost_connection = error
        finally:
            source.close()

    def _take(self, data: bytes) -> None:
        with self._lock:
            now_s = self._clock_s() if self._clock_s else 0.0
            self._stray_bytes += len(data)
            if self._decode(data, now_s):
                self._heard_at_s, self._stray_bytes = time.monotonic(), 0
                self._first_heard_at_s = min(self._first_heard_at_s, self._heard_at_s)
                self._lost_connection, self._unreadable = None, ""
            if self._clock_s is None:
                self._messages.clear()  # until the run starts, the stream is only kept in step
                return
            if self._numbering:
                self._messages += self._numbering.release(now_s)
        if time.monotonic() - self._heard_at_s > self.config.silence_limit_s:
            raise self._silence(self.config.silence_limit_s)

    def _silence(self, length_s: float) -> InstrumentError:
        lasted = f"for {length_s:.3g} s"
        if self._lost_connection:
            return unreachable(self._name, f"{self._lost_connection}, {lasted}")
        if self._stray_bytes:
            lasted += f" (the last line was {self._unreadable[:80]!r})" if self._unreadable else ""
            return InstrumentError(
                self._name,
                f"{self._stray_bytes} bytes came, but nothing that could be read {lasted}",
                "Check baud_rate, and that the rig file describes what the sensor sends.",
            )
        return InstrumentError(
            self._name,
            f"nothing came {lasted}",
            "Check the address, and the sensor's power, battery and range. Raise max_silence if it "
            "sends that seldom.",
        )
