"""A Lab Streaming Layer stream as a link: numbers as channels, or markers as events."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from respbench.config.errors import suggest
from respbench.config.schema import Seconds
from respbench.instruments.lsl import LslConfig, load_lsl
from respbench.instruments.receiver import ColumnsConfig, FallibleLinkConfig, NoSamplesError
from respbench.instruments.roles import InstrumentError, Line, Link, LinkWarning, Packet
from respbench.instruments.timestamps import TimestampNumbering

_SEARCH_S = 1.0  # long enough for a second stream of the same name to answer too
_CHUNK = 4096
_MAX_AGE_S = 5.0  # beyond the wait for it; a sample that seems older was stamped by another clock


class LslInletConfig(LslConfig, ColumnsConfig, FallibleLinkConfig):
    source_id: str = Field(default="", description="Tells apart streams that have one name.")
    timeout_s: Seconds = Field(
        default=5.0, alias="timeout", gt=0, le=60, description="How long to look for it."
    )

    @property
    def silence_limit_s(self) -> float:
        """Markers may be hours apart."""
        return super().silence_limit_s if self.columns else self.max_silence_s or math.inf


class LslInlet(Link):
    """Samples carry the sender's stamps, so no thread has to watch for their arrival."""

    config_type = LslInletConfig
    config: LslInletConfig

    def __init__(self, config: LslInletConfig) -> None:
        super().__init__(config)
        self._name = f"link (LSL stream '{config.stream}')"
        self._lsl: Any = None
        self._inlet: Any = None
        self._places: dict[str, int] = {}
        self._clock_s: Callable[[], float] | None = None
        self._numbering = TimestampNumbering(config.packet_period_s)
        self._released: list[Packet | Line] = []
        self._correction_s = self._heard_at_s = 0.0
        self._has_true_stamps = True

    def open(self) -> str:
        self.close()
        self._lsl, timeout_s = load_lsl(self._name, self.config), self.config.timeout_s
        with self._translated_errors():
            self._inlet = self._lsl.StreamInlet(self._find(), as_numpy=True)
            info = self._inlet.info(timeout_s)
            self._places = self._match_columns(info)
            self._inlet.open_stream(timeout_s)
            self._correction_s = self._inlet.time_correction(timeout_s)
        return (
            f"LSL stream '{info.name()}' ({info.type()}, {info.channel_count()} channels, "
            f"{info.nominal_srate():g} Hz, source '{info.source_id()}')"
        )

    def prepare(self) -> None:
        with self._translated_errors():
            if self._places and self._inlet.pull_sample(self.config.timeout_s)[1] is None:
                raise NoSamplesError(self._name, *self._silence(self.config.timeout_s))

    def start(self, clock_s: Callable[[], float]) -> None:
        self._inlet.flush()
        self._numbering, self._has_true_stamps = (
            TimestampNumbering(self.config.packet_period_s),
            True,
        )
        self._heard_at_s, self._clock_s = time.monotonic(), clock_s

    def drain(self) -> list[Packet | Line]:
        if self._clock_s is None:
            return []
        messages, self._released = self._released, []
        waited_s = time.monotonic() - self._heard_at_s
        try:
            with self._translated_errors():
                while len((chunk := self._inlet.pull_chunk(0.0, _CHUNK))[1]):
                    messages += self._take(chunk[0], chunk[1], self._clock_s, waited_s)
            if time.monotonic() - self._heard_at_s > self.config.silence_limit_s:
                raise InstrumentError(self._name, *self._silence(self.config.silence_limit_s))
        except InstrumentError:
            if not messages:  # else it is met again by the next call
                raise
        return _joined([*messages, *self._numbering.release(self._clock_s())])

    def flush(self) -> None:
        self._released += self._numbering.release(math.inf)

    def close(self) -> None:
        inlet, self._inlet, self._clock_s = self._inlet, None, None
        if inlet is not None:
            inlet.close_stream()

    def _find(self) -> Any:
        config, deadline_s = self.config, time.monotonic() + self.config.timeout_s
        while True:
            seen = self._lsl.resolve_streams(_SEARCH_S)
            named = [info for info in seen if info.name() == config.stream]
            found = [info for info in named if config.source_id in ("", info.source_id())]
            if len(found) == 1:
                return found[0]
            if found or (named and time.monotonic() > deadline_s):
                sources = ", ".join(f"'{i.source_id()}' on {i.hostname()}" for i in named)
                cause = f"the streams of that name are {sources}"
                raise InstrumentError(self._name, cause, "Choose one with source_id.")
            if time.monotonic() > deadline_s:
                names = [info.name() for info in seen]
                remedy = "Start the program that sends it, and let both through the firewall."
                remedy += f" {suggest(config.stream, names)}" if names else ""
                raise InstrumentError(self._name, "there is no such stream", remedy)

    def _match_columns(self, info: Any) -> dict[str, int]:
        """Each column's place in a sample: by the stream's own labels, or else in order."""
        columns, rate_hz = self.config.columns, self.config.sample_rate_hz
        if rate_hz is None:
            return {}
        if info.channel_format() == self._lsl.cf_string:
            remedy = "Remove columns and sample_rate, and each marker is stored as an event."
            raise InstrumentError(self._name, "it carries text, and not numbers", remedy)
        if (own_hz := info.nominal_srate()) and not math.isclose(own_hz, rate_hz, rel_tol=0.01):
            cause = f"it runs at {own_hz:g} Hz, and not {rate_hz:g} Hz"
            raise InstrumentError(self._name, cause, "Correct sample_rate in the rig file.")
        labels = list(_labels(info))
        folded = [label.casefold() for label in labels]
        known = {
            name: folded.index(name.casefold()) for name in columns if name.casefold() in folded
        }
        in_order = {name: place for place, name in enumerate(columns)}
        if len(known) == len(columns):
            return known
        if len(columns) == info.channel_count() and known.items() <= in_order.items():
            return in_order
        raise InstrumentError(
            self._name,
            f"it has {info.channel_count()} channels ({', '.join(labels) or 'with no labels'})",
            "As columns, give some of its labels, or else a name for each channel in order.",
        )

    def _take(
        self,
        samples: NDArray[Any],
        stamps_s: NDArray[np.float64],
        clock_s: Callable[[], float],
        waited_s: float,
    ) -> Iterator[Packet | Line]:
        self._heard_at_s = time.monotonic()
        with suppress(RuntimeError):  # after a reconnection, a new one takes a moment
            self._correction_s = self._inlet.time_correction(0.0)
        now_s = clock_s()
        ages_s = self._lsl.local_clock() - (stamps_s + self._correction_s)
        are_true = ages_s.min() >= -_MAX_AGE_S and ages_s.max() <= _MAX_AGE_S + waited_s
        if self._has_true_stamps and not are_true:
            self._has_true_stamps = False
            yield LinkWarning(
                now_s, "some stamps are not LSL time, and arrival stands in for them."
            )
        times_s = now_s - ages_s * are_true
        for sample, stamp_s, time_s in zip(samples, stamps_s, times_s.tolist(), strict=True):
            if self._places:
                fields = {name: sample[[at]].astype(float) for name, at in self._places.items()}
                yield from self._numbering.add(float(stamp_s), time_s, fields)
            else:
                yield Line(time_s, ", ".join(map(_as_text, sample.tolist())))

    def _silence(self, length_s: float) -> tuple[str, str]:
        return (
            f"nothing came for {length_s:g} s",
            "Check the program that sends it, and its sensor.",
        )

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # all of pylsl's are
            raise InstrumentError(
                self._name,
                f"the connection failed ({str(error).rstrip('.')})",
                "Check that the program that sends it is running, and check the firewall.",
            ) from error


def _labels(info: Any) -> Iterator[str]:
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        if not channel.empty():
            yield channel.child_value("label")
            channel = channel.next_sibling("channel")


def _as_text(value: bytes | float) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else f"{value:.15g}"


def _joined(messages: list[Packet | Line]) -> list[Packet | Line]:
    """Each unbroken row of single samples as one packet, which is far cheaper to store."""
    singles = [message for message in messages if isinstance(message, Packet)]
    joined: list[Packet | Line] = [message for message in messages if isinstance(message, Line)]
    for _, numbered in groupby(enumerate(singles), lambda pair: pair[1].first_sample - pair[0]):
        row = [packet for _, packet in numbered]
        fields = {name: np.concatenate([p.fields[name] for p in row]) for name in row[0].fields}
        joined.append(Packet(row[-1].received_s, row[0].first_sample, fields))
    return joined
