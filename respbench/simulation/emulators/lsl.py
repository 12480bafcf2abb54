"""A program that sends an LSL stream. It runs only where there is nothing but loopback."""

import os
from typing import Any

from respbench.instruments.lsl import LslConfig, load_lsl
from respbench.instruments.lsl_inlet import LslInletConfig
from respbench.instruments.roles import Line, Packet
from respbench.simulation.emulators.faults import Emulator, Fault
from respbench.simulation.emulators.links import samples_by_number


class LslPeer(Emulator):
    """The far end of an LSL link. For markers that is anyone who listens, so it does nothing."""

    def __init__(self, config: LslConfig, link_name: str) -> None:
        super().__init__()
        self.address = f"{link_name}-{os.getpid()}"
        self.keys = {"stream": self.address, "only_loopback": True}
        self._lsl = load_lsl(f"the emulator of '{link_name}'", config.model_copy(update=self.keys))


class LslEmulator(LslPeer):
    """Faults strike chunks. Nothing can be refused, so a refused one is sent with no values."""

    def __init__(self, config: LslInletConfig, link_name: str, *, can_recover: bool = True) -> None:
        super().__init__(config, link_name)
        self._config = config
        self._source_id = (config.source_id or self.address) if can_recover else ""
        self._zero_s: float | None = None  # the stamp of sample zero
        self._outlet: Any = self._new_outlet()

    def send(self, message: Packet | Line) -> None:
        if self._closed.is_set():
            return
        if isinstance(message, Line):
            stamped = [([message.text], self._lsl.local_clock())]
        else:
            stamped = self._stamp(message)
        injection = self._fault_for(b"")
        fault = injection.fault if injection else None
        if injection and fault is Fault.LATE:
            self._closed.wait(injection.delay_s)
        with self.lock:
            if fault is Fault.HANG_UP:
                self._outlet = None
            elif fault is not Fault.SILENCE and not self._closed.is_set():
                self._outlet = self._outlet or self._new_outlet()
                for count, (values, stamp_s) in enumerate(stamped, 1):
                    sent = ["nan"] * len(values) if fault is Fault.REFUSAL else values
                    is_due = fault is Fault.PIECES or count == len(stamped)
                    kind = str if isinstance(message, Line) else float
                    self._outlet.push_sample(list(map(kind, sent)), stamp_s, pushthrough=is_due)

    def close(self) -> None:
        super().close()
        with self.lock:
            self._outlet = None

    def _stamp(self, packet: Packet) -> list[tuple[list[Any], float]]:
        samples = samples_by_number(packet, self._config.columns)
        period_s = 1 / (self._config.sample_rate_hz or 1)
        if self._zero_s is None:
            self._zero_s = self._lsl.local_clock() - max(samples, default=0) * period_s
        return [(values, self._zero_s + number * period_s) for number, values in samples.items()]

    def _new_outlet(self) -> Any:
        columns, rate_hz = self._config.columns, self._config.sample_rate_hz
        form = ("Respiration", len(columns), rate_hz, "float32") if columns else None
        shape = form or ("Markers", 1, 0, "string")
        info = self._lsl.StreamInfo(self.address, *shape, self._source_id)
        if columns:
            info.set_channel_labels(list(columns))
        return self._lsl.StreamOutlet(info)
