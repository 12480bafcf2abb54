"""An NI DAQ behind NI's gRPC service, so that the real nidaqmx library runs with no driver.

NI's C library is not involved: coercion and limits are only what `DaqModel` describes.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from respbench.config.errors import import_extra
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.daq_models import USB_6009, Converter, DaqModel, pin_of
from respbench.simulation.emulators.faults import LOOPBACK, Emulator, Fault

OVERFLOW, FIFO_OVERFLOW, TIMEOUT, UNPLUGGED = -200279, -200361, -200284, -50405
_NO_DEVICE, _NO_CHANNEL, _IN_USE, _NO_TASK = -200220, -200170, -50103, -200088
_BAD_VALUE, _TOO_FAST, _FINISHED = -200077, -200081, -200278

_TERMINALS = {10106: "differential", 10083: "rse", 10078: "nrse", 12529: "pseudodifferential"}
_NI_NAMES = {
    "differential": "Diff",
    "rse": "RSE",
    "nrse": "NRSE",
    "pseudodifferential": "PseudoDiff",
}
_CONTINUOUS, _COMMIT = 10123, 3
_ADC_TIMING_MODE, _HIGH_SPEED, _COUPLING, _DC = 0x29F9, 14712, 0x64, 10050
_VERSION = {0x1272: 24, 0x1923: 0, 0x2F22: 0}
_AI_MAX, _AI_MIN = 0x17DD, 0x17DE
_LEAD_S = 0.2  # how far a fast clock may run beyond the samples being read
_ABANDONED_AFTER_S = 0.5  # NI's driver frees the tasks of a process that has died


class Acquisition(NamedTuple):
    """A task as it started. `ranges_v` is keyed by `pin_of` each input, in the task's order."""

    ranges_v: Mapping[str, float]
    rate_hz: float
    start_s: float


# Given a task as it starts, the function that gives its next so many samples.
Source = Callable[[Acquisition], Callable[[int], NDArray[np.float64]]]


class _DaqError(Exception):
    def __init__(self, code: int, *details: str) -> None:
        super().__init__("\n".join((f"Emulated error {code}.", *details)))
        self.code = code


def _bad_value(name: str, asked: str, offered: str, channel: str) -> _DaqError:
    lines = f"Property: {name}", f"Requested Value: {asked}", f"Possible Values: {offered}"
    return _DaqError(_BAD_VALUE, *lines, "", channel, "", "Task Name: _unnamedTask<0>")


@dataclass
class _Task:
    ranges_v: dict[str, float] = field(default_factory=dict)
    models: dict[str, DaqModel] = field(default_factory=dict)
    settings: dict[tuple[str, int], int] = field(default_factory=dict)  # by pin and attribute
    committed_s: float | None = None
    rate_hz: float = 1000.0
    continuous: bool = False
    buffer_samples: int = 1000
    start_s: float = 0.0
    render: Callable[[int], NDArray[np.float64]] | None = None
    samples_read: int = 0
    used_at_s: float = 0.0
    error: int = 0


class DaqEmulator(Emulator):
    """An injected fault's `when` is matched against the call's name, such as b"Read".

    `modules` are further devices, by name, that one task can span, as in a cDAQ chassis.
    """

    def __init__(
        self,
        clock: EmulatorClock,
        source: Source,
        *,
        device: str = "Dev1",
        model: DaqModel = USB_6009,
        modules: Mapping[str, DaqModel] | None = None,
    ) -> None:
        super().__init__()
        self._grpc = import_extra("grpc", "grpc")
        self.simulated_in_ni_max = False
        self._clock, self._source, self._device = clock, source, device
        self._models = {n.lower(): m for n, m in {device: model, **(modules or {})}.items()}
        self._tasks: dict[str, _Task] = {}
        self._running: _Task | None = None
        self._numbers = itertools.count()
        self._plugged_in = True
        self._server = self._grpc.server(ThreadPoolExecutor(8), handlers=[self._service()])
        self.address = f"{LOOPBACK}:{self._server.add_insecure_port(f'{LOOPBACK}:0')}"
        self._server.start()

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def overflow(self) -> None:
        self.fail_task(OVERFLOW)

    def stop_sampling(self) -> None:
        self.fail_task(TIMEOUT)

    def unplug(self) -> None:
        self._plugged_in = False
        self.fail_task(UNPLUGGED)

    def fail_task(self, code: int) -> None:
        """End the running task's next read with this NI error code."""
        with self.lock:
            if self._running:
                self._running.error = code

    def heal(self) -> None:
        super().heal()
        self._plugged_in = True

    def close(self) -> None:
        super().close()
        self._server.stop(grace=None).wait()

    def _service(self) -> Any:
        from nidaqmx._stubs import nidaqmx_pb2

        calls: dict[str, Callable[[Any], dict[str, Any] | None]] = {
            "GetSystemInfoAttributeUInt32": lambda r: {"value": _VERSION[r.attribute_raw]},
            "GetDeviceAttributeString": lambda r: self._about(r, lambda m: f"{m.name} (emulated)"),
            "GetDeviceAttributeUInt32": lambda r: self._about(r, lambda _: 0),
            "GetDeviceAttributeBool": lambda r: self._about(r, lambda _: self.simulated_in_ni_max),
            "GetErrorString": lambda r: {"error_string": f"Emulated error {r.error_code}."},
            "CreateTask": self._create_task,
            "GetTaskAttributeString": lambda r: {"value": r.task.name},
            "CreateAIVoltageChan": self._add_channel,
            "SetChanAttributeInt32": self._set_channel,
            "CfgSampClkTiming": self._set_timing,
            "SetBufferAttributeUInt32": self._set_buffer,
            "GetTimingAttributeDouble": lambda r: {"value": self._task(r).rate_hz},
            "GetChanAttributeDouble": self._get_range,
            "GetReadAttributeUInt32": lambda r: {"value": len(self._task(r).ranges_v)},
            "TaskControl": self._control,
            "StartTask": self._start,
            "ReadAnalogF64": self._read,
            "StopTask": lambda r: self._stop(self._task(r)),
            "ClearTask": lambda r: self._stop(self._tasks.pop(r.task.name, _Task())),
        }
        handlers = {
            name: self._grpc.unary_unary_rpc_method_handler(
                self._handler(name, call, getattr(nidaqmx_pb2, f"{name}Response")),
                request_deserializer=getattr(nidaqmx_pb2, f"{name}Request").FromString,
                response_serializer=lambda response: response.SerializeToString(),
            )
            for name, call in calls.items()
        }
        return self._grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)

    def _handler(self, name: str, call: Callable[[Any], Any], response: Any) -> Callable[..., Any]:
        def handle(request: Any, context: Any) -> Any:
            injection = self._fault_for(name.encode())
            fault = injection.fault if injection else None
            while fault is Fault.SILENCE and context.is_active() and not self._closed.wait(0.02):
                pass
            if fault in (Fault.SILENCE, Fault.HANG_UP):
                context.abort(self._grpc.StatusCode.UNAVAILABLE, "the emulator hung up")
            try:
                if fault is Fault.REFUSAL:
                    raise _DaqError(_IN_USE)
                fields = call(request) or {}
            except _DaqError as error:
                if name == "ReadAnalogF64":
                    return response(status=error.code)
                context.set_trailing_metadata([("ni-error", str(error.code))])
                context.abort(self._grpc.StatusCode.UNKNOWN, str(error))
            if injection and fault is Fault.LATE:
                self._closed.wait(injection.delay_s)
            if fault is Fault.PIECES and "read_array" in fields:
                fields["samps_per_chan_read"] //= 2
            return response(**fields)

        return handle

    def _model_of(self, device: str) -> DaqModel:
        if device.lower() not in self._models or not self._plugged_in:
            raise _DaqError(_NO_DEVICE, f"Device Specified: {device}")
        return self._models[device.lower()]

    def _about(self, request: Any, value: Callable[[DaqModel], object]) -> dict[str, Any]:
        return {"value": value(self._model_of(request.device_name))}

    def _task(self, request: Any) -> _Task:
        if request.task.name not in self._tasks:
            raise _DaqError(_NO_TASK)
        return self._tasks[request.task.name]

    def _create_task(self, request: Any) -> dict[str, Any]:
        name = f"_unnamedTask<{next(self._numbers)}>"
        self._tasks[name] = _Task()
        return {"task": {"name": name}, "new_session_initialized": True}

    def _add_channel(self, request: Any) -> None:
        device, _, pin = request.physical_channel.partition("/")
        model, named = self._model_of(device), f"Channel Name: {request.physical_channel}"
        terminal = _TERMINALS.get(request.terminal_config_raw, "rse")
        if terminal not in model.ranges_v:
            asked, *offered = (f"DAQmx_Val_{_NI_NAMES[t]}" for t in (terminal, *model.ranges_v))
            raise _bad_value("DAQmx_AI_TermCfg", asked, ", ".join(offered), named)
        range_v = model.coerce_range_v(terminal, max(request.max_val, -request.min_val))
        if range_v is None:
            offered_v = f"{max(model.ranges_v[terminal]):g} at most"
            raise _bad_value("DAQmx_AI_Max", f"{request.max_val:g}", offered_v, named)
        if not model.has_input(pin, terminal):
            raise _DaqError(_NO_CHANNEL, named)
        task, pin = self._task(request), pin_of(request.physical_channel, self._device)
        task.ranges_v[pin], task.models[pin] = range_v, model

    def _set_channel(self, request: Any) -> None:
        pin = pin_of(request.channel, self._device)
        self._task(request).settings[pin, request.attribute_raw] = request.value_raw

    def _set_timing(self, request: Any) -> None:
        if request.rate <= 0:
            raise _DaqError(_BAD_VALUE)
        task = self._task(request)
        task.rate_hz = max(model.coerce_rate_hz(request.rate) for model in task.models.values())
        task.continuous = request.sample_mode_raw == _CONTINUOUS
        task.buffer_samples = request.samps_per_chan

    def _set_buffer(self, request: Any) -> None:
        self._task(request).buffer_samples = request.value

    def _get_range(self, request: Any) -> dict[str, Any]:
        range_v = self._task(request).ranges_v[pin_of(request.channel, self._device)]
        return {"value": {_AI_MAX: range_v, _AI_MIN: -range_v}[request.attribute_raw]}

    def _control(self, request: Any) -> None:
        task = self._task(request)
        self._verify(task)
        if request.action_raw == _COMMIT:
            task.committed_s = self._clock.now_s()

    def _verify(self, task: _Task) -> None:
        self._model_of(self._device)
        inputs = Counter(pin.rpartition("/")[0] or self._device for pin in task.ranges_v)
        for device, count in inputs.items():
            if task.rate_hz * count > self._model_of(device).max_rate_hz * 1.001:
                raise _DaqError(_TOO_FAST)
        other = self._running
        if other and other is not task and time.monotonic() - other.used_at_s < _ABANDONED_AFTER_S:
            raise _DaqError(_IN_USE)

    def _start(self, request: Any) -> None:
        with self.lock:
            task = self._task(request)
            self._verify(task)
            self._clock.hold_at(self._clock.now_s() + _LEAD_S)
            task.start_s, task.samples_read = self._clock.now_s(), 0
            task.render = self._convert(task)
            task.used_at_s = time.monotonic()
            self._running = task

    def _convert(self, task: _Task) -> Callable[[int], NDArray[np.float64]]:
        """What the task's converters make of the true volts."""
        acquisition = Acquisition(task.ranges_v, task.rate_hz, task.start_s)
        converters = [
            Converter(
                model.conversion_s[task.settings.get((pin, _ADC_TIMING_MODE)) == _HIGH_SPEED],
                model.wakes_ac_coupled and task.settings.get((pin, _COUPLING)) != _DC,
                task.rate_hz,
            )
            for pin, model in task.models.items()
        ]
        if task.committed_s is not None and any(c.conversion_s for c in converters):
            at_commit = self._source(acquisition._replace(start_s=task.committed_s))(1)
            for converter, (volts,) in zip(converters, at_commit, strict=True):
                converter.first_v = volts
        render = self._source(acquisition)
        return lambda count: np.array(
            [convert(row) for convert, row in zip(converters, render(count), strict=True)]
        )

    def _stop(self, task: _Task) -> None:
        with self.lock:
            if task is self._running:
                self._running = None
                self._clock.release()

    def _read(self, request: Any) -> dict[str, Any]:
        task, count = self._task(request), request.num_samps_per_chan
        if not task.continuous and task.samples_read + count > task.buffer_samples:
            raise _DaqError(_FINISHED)
        try:
            self._await_samples(task, count, request.timeout)
        except _DaqError:
            self._clock.release()
            raise
        assert task.render is not None
        volts = task.render(count)
        task.samples_read += count
        task.used_at_s = time.monotonic()
        return {"read_array": volts.ravel().tolist(), "samps_per_chan_read": count}

    def _await_samples(self, task: _Task, count: int, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        ready_s = task.start_s + (task.samples_read + count) / task.rate_hz
        while True:
            task.used_at_s = time.monotonic()
            if task is not self._running or task.error not in (0, TIMEOUT):
                raise _DaqError(task.error or UNPLUGGED)
            if task.error:
                self._clock.release()
            else:
                self._clock.hold_at(ready_s + _LEAD_S)
            late_s = self._clock.now_s() - ready_s
            if late_s * task.rate_hz + count > task.buffer_samples and not task.error:
                task.error = OVERFLOW
            elif late_s >= 0 and not task.error:
                return
            wait_s = min(0.02, abs(late_s) / self._clock.speed)
            if self._closed.wait(wait_s) or time.monotonic() > deadline_s:
                raise _DaqError(task.error or TIMEOUT)
