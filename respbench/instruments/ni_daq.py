"""National Instruments analog inputs, through nidaqmx."""

import re
from collections import Counter, defaultdict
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
from respbench.instruments.ni_modules import slow_module
from respbench.instruments.roles import Daq, DaqSetup, InstrumentError

BUFFER_S = 60

_TERMINALS = {
    "differential": "DIFF",
    "pseudodifferential": "PSEUDO_DIFF",
    "rse": "RSE",
    "nrse": "NRSE",
}
_DETAIL = re.compile(r"(?!Task Name|Status Code)[\w ()]{1,40}: +\S")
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
    device: str = Field(
        pattern=r"^[\w -]+$", description="Its name in NI MAX, such as Dev1 or cDAQ1."
    )
    server: str | None = Field(
        default=None,
        description="127.0.0.1:PORT of an NI gRPC server or an emulator on this computer. "
        "It needs the `grpc` extra. Without it, the installed NI-DAQmx driver is used.",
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


def _device_of(physical_input: str) -> str:
    return physical_input.partition("/")[0].lower()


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
            self.is_simulated = False
            device = self._device(self.config.device)
            identity = f"NI {device.product_type}, serial {device.serial_num:X}"
            version = nidaqmx.system.System(self._grpc_options).driver_version
        return f"{identity}, NI-DAQmx {'.'.join(map(str, version))}"

    def highest_rate_hz(self, channels: Mapping[str, Channel]) -> float:
        counts = Counter(map(_device_of, self._physical_inputs(channels)))
        with self._translated_errors():
            modules = [(slow_module(self._device(d).product_type), n) for d, n in counts.items()]
        limits_hz = [module.max_rate_hz(n, high_speed=True) for module, n in modules if module]
        return min([super().highest_rate_hz(channels), *limits_hz])

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> DaqSetup:
        import nidaqmx
        from nidaqmx.constants import AcquisitionType, TaskMode
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        inputs = self._physical_inputs(channels)
        self._clear_task()
        with self._translated_errors():
            self._task = task = nidaqmx.Task(grpc_options=self._grpc_options)
            added = list(map(self._add_channel, inputs, channels.values()))
            task.timing.cfg_samp_clk_timing(rate_hz, sample_mode=AcquisitionType.CONTINUOUS)
            # Some modules cannot run as slowly as asked, and choose a far higher rate.
            rate_hz = task.timing.samp_clk_rate
            task.in_stream.input_buf_size = max(10_000, round(BUFFER_S * rate_hz))
            by_device = defaultdict(list)
            for physical, channel in zip(inputs, added, strict=True):
                by_device[_device_of(physical)].append(channel)
            are_slow = [self._suit_module(*module, rate_hz) for module in by_device.items()]
            # Committing brings faults out now, and leaves `start` little to do. But it is also
            # when a slow module takes its first sample.
            task.control(TaskMode.TASK_RESERVE if any(are_slow) else TaskMode.TASK_COMMIT)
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

    def _device(self, name: str) -> Any:
        import nidaqmx.system

        device = nidaqmx.system.Device(name, grpc_options=self._grpc_options)
        self.is_simulated |= device.is_simulated
        return device

    def _add_channel(self, physical: str, channel: Channel) -> Any:
        from nidaqmx.constants import Coupling, TerminalConfiguration

        added = self._task.ai_channels.add_ai_voltage_chan(
            physical,
            terminal_config=TerminalConfiguration[_TERMINALS[channel.terminal]],
            min_val=-channel.range_v,
            max_val=channel.range_v,
        )
        if channel.terminal == "pseudodifferential":
            # These inputs are made for sound, and their AC coupling would filter breathing out.
            added.ai_coupling = Coupling.DC
        return added

    def _suit_module(self, name: str, channels: list[Any], rate_hz: float) -> bool:
        """Give a slow module the finest mode that keeps up, and say whether it is a slow one."""
        from nidaqmx.constants import ADCTimingMode

        product = self._device(name).product_type
        if (module := slow_module(product)) is None:
            return False
        fine_hz, fast_hz = (module.max_rate_hz(len(channels), high_speed=h) for h in (False, True))
        if rate_hz > fast_hz * (1 + 1e-4):
            raise InstrumentError(
                self._name,
                f"its {product} converts at no more than {fast_hz:.3g} Hz, and at {rate_hz:g} Hz "
                "would repeat samples",
                "Lower the protocol's sample_rate, or wire the sensor to a faster module.",
            )
        mode = ADCTimingMode.HIGH_SPEED if rate_hz > fine_hz else ADCTimingMode.HIGH_RESOLUTION
        for channel in channels if module.high_speed_s else ():
            channel.ai_adc_timing_mode = mode
        return True

    def _clear_task(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with suppress(InstrumentError), self._translated_errors():
                task.close()

    def _physical_inputs(self, channels: Mapping[str, Channel]) -> list[str]:
        """NI would expand `ai0:3` to four channels, and every later name would be misplaced."""
        names: dict[str, str] = {}
        inputs = []
        for name, channel in channels.items():
            match = re.fullmatch(r"/?(?:([\w -]+)/)?(ai\d+)", channel.input.strip(), re.IGNORECASE)
            if match is None:
                cause = f"the input '{channel.input}' of channel '{name}' is not one analog input"
                remedy = "Write it like ai0, or like cDAQ1Mod2/ai0 for a module."
                raise InstrumentError(self._name, cause, remedy)
            inputs.append(f"{match[1] or self.config.device}/{match[2].lower()}")
            if (other := names.setdefault(inputs[-1].lower(), name)) != name:
                cause = f"channels '{other}' and '{name}' are both on {match[2].lower()}"
                raise InstrumentError(self._name, cause, "Record only one, or rewire the other.")
        return inputs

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
            first_line, *lines = (line.strip() for line in str(error).strip().splitlines())
            unknown = (first_line.rstrip("."), "Run its self-test in NI MAX, and plug it in again.")
            cause, remedy = _ERRORS.get(error.error_code, unknown)
            details = "; ".join([f"NI error {error.error_code}", *filter(_DETAIL.match, lines)])
            if re.search("Possible Values:[^;]*PseudoDiff", details):
                remedy = "Give the channel terminal: pseudodifferential."
            return f"{cause} ({details})", remedy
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
