"""National Instruments analog inputs, through nidaqmx."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from respbench.config.devices import DaqConfig
from respbench.config.errors import BadValueError, import_extra
from respbench.config.rig import Channel
from respbench.config.schema import Seconds
from respbench.instruments.connection import parse_address
from respbench.instruments.roles import Daq, DaqSetup, InstrumentError

BUFFER_S = 60

_TERMINALS = {
    "differential": "DIFF",
    "pseudodifferential": "PSEUDO_DIFF",
    "rse": "RSE",
    "nrse": "NRSE",
}
_REPLUG = "Plug it in again, directly and not through a hub, and turn off USB power saving."
_GONE = ("it was unplugged or stopped responding", _REPLUG)
_ERRORS = {
    -200279: (
        "samples were lost because the computer did not read them in time",
        "Close other programs, and keep the computer from sleeping.",
    ),
    -200361: (
        "samples were lost because the device's memory overflowed",
        "Give it a USB port of its own, or lower the sample rate.",
    ),
    -200284: ("its samples stopped coming", _REPLUG),
    -200220: ("there is no such device", "Plug it in, and set device to its name in NI MAX."),
    -200170: (
        "the device has no such input",
        "Check each channel's input. A differential pair goes by its lower number.",
    ),
    -50103: ("it is in use", "Close NI MAX's test panels and any other program that reads it."),
    -200077: (
        "it refused a setting",
        "Check the sample rate, and each channel's range and terminal, against its data sheet.",
    ),
    -200081: (
        "the sample rate is too high for this many channels",
        "Lower it, and correct max_sample_rate in the rig file.",
    ),
    **dict.fromkeys((-50405, -88705, -88708, -88709, -201003), _GONE),
}


class NiDaqConfig(DaqConfig):
    device: str = Field(pattern=r"^[\w -]+$", description="Its name in NI MAX, such as Dev1.")
    server: str | None = Field(
        default=None,
        description="127.0.0.1:PORT of an NI gRPC server or an emulator on this computer. "
        "Without it, the installed NI-DAQmx driver is used.",
    )
    timeout_s: Seconds = Field(
        default=5.0, alias="timeout", gt=0, le=60, description="How late samples may be."
    )

    @field_validator("server")
    @classmethod
    def _is_on_this_computer(cls, text: str | None) -> str | None:
        address = parse_address(text or "")
        if text and not (address and address.target in ("127.0.0.1", "localhost")):
            raise BadValueError(
                f"'{text}' is not a port on this computer, and the connection is not encrypted",
                "Write it like 127.0.0.1:31763.",
            )
        return text


class NiDaq(Daq):
    config_type = NiDaqConfig
    config: NiDaqConfig

    def __init__(self, config: NiDaqConfig) -> None:
        super().__init__(config)
        self._name = f"daq (NI {config.device})"
        self._grpc_channel: Any = None
        self._grpc_options: Any = None
        self._task: Any = None
        self._reader: Any = None
        self._setup = DaqSetup(0.0, ())
        self._failure: InstrumentError | None = None

    def open(self) -> str:
        import nidaqmx.system

        self.close()
        if self.config.server:
            self._connect_grpc(self.config.server)
        with self._translated_errors():
            device = nidaqmx.system.Device(self.config.device, grpc_options=self._grpc_options)
            identity = f"NI {device.product_type}, serial {device.serial_num:X}"
            version = nidaqmx.system.System(self._grpc_options).driver_version
        return f"{identity}, NI-DAQmx {'.'.join(map(str, version))}"

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        import nidaqmx
        from nidaqmx.constants import AcquisitionType, TaskMode, TerminalConfiguration
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        inputs = self._physical_inputs(channels)
        self._clear_task()
        with self._translated_errors():
            self._task = task = nidaqmx.Task(grpc_options=self._grpc_options)
            added = [
                task.ai_channels.add_ai_voltage_chan(
                    physical,
                    terminal_config=TerminalConfiguration[_TERMINALS[channel.terminal]],
                    min_val=-channel.range_v,
                    max_val=channel.range_v,
                )
                for physical, channel in zip(inputs, channels.values(), strict=True)
            ]
            buffer_samples = max(10_000, round(BUFFER_S * rate_hz))
            task.timing.cfg_samp_clk_timing(
                rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer_samples
            )
            task.in_stream.input_buf_size = buffer_samples
            # Committing brings faults out now, and leaves `start` little to do.
            task.control(TaskMode.TASK_COMMIT)
            ranges_v = tuple((channel.ai_min, channel.ai_max) for channel in added)
            self._setup = DaqSetup(task.timing.samp_clk_rate, ranges_v)
            self._reader = AnalogMultiChannelReader(task.in_stream)
        self._failure = None
        return self._setup

    def start(self) -> None:
        with self._translated_errors():
            self._task.start()

    def read(self, count: int) -> NDArray[np.float64]:
        if self._failure:
            raise self._failure
        volts = np.empty((len(self._setup.ranges_v), count))
        timeout_s = count / self._setup.rate_hz + self.config.timeout_s
        try:
            with self._translated_errors():
                delivered = self._reader.read_many_sample(volts, count, timeout_s)
            if delivered != count:
                cause = f"it delivered only {delivered} of {count} samples"
                raise InstrumentError(self._name, cause, _REPLUG)
        except InstrumentError as error:
            self._failure = error
            raise
        return volts

    def close(self) -> None:
        self._clear_task()
        channel, self._grpc_channel, self._grpc_options = self._grpc_channel, None, None
        if channel is not None:
            channel.close()

    def _clear_task(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with suppress(InstrumentError), self._translated_errors():
                task.close()

    def _physical_inputs(self, channels: Mapping[str, Channel]) -> list[str]:
        """NI would expand `ai0:3` to four channels, and every later name would be misplaced."""
        names: dict[str, str] = {}
        for name, channel in channels.items():
            pin = channel.input.strip().lower().removeprefix(f"{self.config.device.lower()}/")
            if not re.fullmatch(r"ai\d+", pin):
                cause = f"the input '{channel.input}' of channel '{name}' is not one analog input"
                raise InstrumentError(self._name, cause, "Write it like ai0.")
            if pin in names:
                cause = f"channels '{names[pin]}' and '{name}' are both on {pin}"
                raise InstrumentError(self._name, cause, "Record only one, or rewire the other.")
            names[pin] = name
        return [f"{self.config.device}/{pin}" for pin in names]

    def _connect_grpc(self, server: str) -> None:
        import_extra("grpc", "grpc")
        import nidaqmx

        from respbench.instruments.grpc_channel import open_channel

        self._grpc_channel = open_channel(server, self.config.timeout_s)
        self._grpc_options = nidaqmx.GrpcSessionOptions(self._grpc_channel, "")

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        from nidaqmx import errors

        try:
            yield
        except errors.Error as error:
            raise InstrumentError(self._name, *self._explain(error)) from error

    def _explain(self, error: Exception) -> tuple[str, str]:
        from nidaqmx import errors

        if isinstance(error, errors.DaqError):
            first_line = str(error).strip().partition("\n")[0].rstrip(".")
            unknown = (first_line, "Run its self-test in NI MAX, and plug it in again.")
            cause, remedy = _ERRORS.get(error.error_code, unknown)
            return f"{cause} (NI error {error.error_code})", remedy
        if isinstance(error, errors.RpcError):
            return (
                f"the server at {self.config.server} did not answer ({error.description})",
                "Start it again, and check server in the rig file.",
            )
        if isinstance(error, errors.DaqNotSupportedError):
            return "NI-DAQmx does not exist for this operating system", "Use Windows for the bench."
        return (
            "the NI-DAQmx driver is missing or too old",
            "Install NI-DAQmx from ni.com, or with `python -m nidaqmx installdriver`. The "
            "USB-6001, 6002 and 6009 need Windows. To try without hardware, use --rig simulated.",
        )
