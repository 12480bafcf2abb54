"""What the two Lab Streaming Layer (LSL) links share, and the one that sends markers.

LSL calls out to the whole local network and listens on every interface. So nothing here loads it
until a rig file names a stream.
"""

import socket
import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

from pydantic import Field, model_validator

from respbench.config.devices import LinkConfig
from respbench.config.errors import BadValueError, import_extra
from respbench.config.schema import Seconds
from respbench.instruments.connection import PLACEHOLDER
from respbench.instruments.roles import InstrumentError, Line, LinkWarning, MarkerLink, Packet

_LINGER_S = 0.3  # closing an outlet throws away what it has not sent yet


class LslConfig(LinkConfig):
    stream: str = Field(min_length=1, description="The stream's name, as LabRecorder shows it.")
    only_loopback: bool = Field(
        default=False, description="Yes to refuse to run where there is a network to reach."
    )


def has_only_loopback() -> bool:
    return sys.platform == "linux" and [name for _, name in socket.if_nameindex()] == ["lo"]


def load_lsl(instrument: str, config: LslConfig) -> ModuleType:
    if config.stream == PLACEHOLDER:
        remedy = "Copy the rig file with `respbench init DIR`, and put the real name in it."
        raise InstrumentError(instrument, "its stream is still the placeholder", remedy)
    if config.only_loopback and not has_only_loopback():
        raise InstrumentError(
            instrument,
            "LSL cannot be kept to this computer, and emulated data must not reach a network",
            "On Linux, work in the shell that this opens: "
            "unshare -rn sh -c 'ip link set lo up; bash'",
        )
    try:
        return import_extra("pylsl", "lsl")
    except RuntimeError as error:
        remedy = "Install liblsl from conda-forge, or point PYLSL_LIB at it."
        raise InstrumentError(instrument, "pylsl cannot load its library", remedy) from error


class LslMarkersConfig(LslConfig):
    wait_for_listener_s: Seconds = Field(
        default=0.0,
        alias="wait_for_listener",
        ge=0,
        le=300,
        description="The run starts once a recorder has subscribed, or fails after this long. "
        "Markers that are sent before one has are lost.",
    )

    @model_validator(mode="after")
    def _has_no_samples(self) -> "LslMarkersConfig":
        if self.sample_rate_hz is not None:
            raise BadValueError("markers have no sample_rate", "Remove it.")
        return self


class LslMarkers(MarkerLink):
    config_type = LslMarkersConfig
    config: LslMarkersConfig

    def __init__(self, config: LslMarkersConfig) -> None:
        super().__init__(config)
        self._name = f"markers (LSL stream '{config.stream}')"
        self._outlet: Any = None
        self._lsl_clock_s: Callable[[], float] = time.monotonic
        self._clock_s: Callable[[], float] = time.monotonic
        self._was_heard = False

    def open(self) -> str:
        lsl, name = load_lsl(self._name, self.config), self.config.stream
        # With the same source id in every run, a recorder finds the stream again by itself.
        source_id = f"respbench {socket.gethostname()} {name}"
        try:
            info = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, "string", source_id)
            self._outlet, self._lsl_clock_s = lsl.StreamOutlet(info), lsl.local_clock
        except RuntimeError as error:
            remedy = "Let Python through the firewall, and close unused LSL programs."
            raise InstrumentError(self._name, f"it could not be made ({error})", remedy) from error
        return f"LSL marker stream '{name}'"

    def start(self, clock_s: Callable[[], float]) -> None:
        self._clock_s, self._was_heard = clock_s, False

    def prepare(self) -> None:
        wait_s = self.config.wait_for_listener_s
        deadline_s = time.monotonic() + wait_s
        while wait_s and not self._outlet.wait_for_consumers(0.2):
            if time.monotonic() > deadline_s:
                remedy = "Select it in the recorder and press Start, or raise wait_for_listener."
                raise InstrumentError(self._name, f"nobody subscribed in {wait_s:g} s", remedy)

    def send(self, text: str, time_s: float) -> None:
        self._outlet.push_sample([text], self._lsl_clock_s() - (self._clock_s() - time_s))

    def drain(self) -> list[Packet | Line]:
        was_heard, self._was_heard = self._was_heard, bool(self._outlet.have_consumers())
        if was_heard and not self._was_heard:
            return [LinkWarning(self._clock_s(), "its recorder has gone, and is missing markers.")]
        return []

    def close(self) -> None:
        outlet, self._outlet = self._outlet, None  # it closes with its last reference
        if outlet is not None and outlet.have_consumers():
            time.sleep(_LINGER_S)
