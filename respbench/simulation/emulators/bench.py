"""A whole rig of emulators, with one clock and one simulated world behind them."""

import math
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Self, TypeVar

import numpy as np

from respbench.config.devices import DeviceConfig
from respbench.config.rig import DAQ, Rig
from respbench.instruments.line_receiver import LineConfig
from respbench.instruments.lsl import LslConfig
from respbench.instruments.lsl_inlet import LslInletConfig
from respbench.instruments.modbus_relays import ModbusConfig
from respbench.instruments.motion import ControllerConfig
from respbench.instruments.ni_daq import NiDaqConfig
from respbench.instruments.packet_sensor import PacketConfig
from respbench.instruments.polled_meter import PolledMeterConfig
from respbench.instruments.scpi_generator import ScpiGeneratorConfig
from respbench.simulation.emulators.carriage import Array
from respbench.simulation.emulators.clock import EmulatorClock
from respbench.simulation.emulators.daq import Acquisition, DaqEmulator
from respbench.simulation.emulators.daq_models import (
    LARGE_DAQ,
    USB_6009,
    USB_6210,
    DaqModel,
    pin_of,
)
from respbench.simulation.emulators.faults import Emulator
from respbench.simulation.emulators.galil import GalilEmulator
from respbench.simulation.emulators.links import LineEmulator, LinkEmulator, PacketEmulator
from respbench.simulation.emulators.lsl import LslEmulator, LslPeer
from respbench.simulation.emulators.meters import MeterEmulator, bench_multimeter, emulate_meter
from respbench.simulation.emulators.physics import Physics
from respbench.simulation.emulators.relays import RelayEmulator
from respbench.simulation.emulators.rig_file import as_yaml, with_real_drivers
from respbench.simulation.emulators.scpi import GeneratorEmulator
from respbench.simulation.emulators.stages import StageEmulator, emulate_stage
from respbench.simulation.world import World

_PUMP_EVERY_S = 0.005

Talker = LinkEmulator | LslEmulator  # sends without being asked
FarEnd = LinkEmulator | MeterEmulator | LslPeer
Started = TypeVar("Started", bound=Emulator)


class EmulatedBench:
    """Inside `with`, each instrument of `rig` listens on loopback, for one run after another.

    `rig_text()` is the rig file that leads to them. An instrument that the rig lacks is None.
    """

    def __init__(
        self, rig: Rig, *, seed: int = 0, speed: float = 1.0, on_person: bool | None = None
    ) -> None:
        self.clock = EmulatorClock(speed)
        self.daq: DaqEmulator | None = None
        self.stage: StageEmulator | None = None
        self.load: RelayEmulator | None = None
        self.generator: GeneratorEmulator | None = None
        self.meter: MeterEmulator | None = None
        self.links: dict[str, FarEnd] = {}
        on_person = rig.stage is None if on_person is None else on_person
        self._physics = Physics(World(rig, seed=seed, on_person=on_person), self.clock)
        self._rig = with_real_drivers(rig)
        self._on_daq = {n: c for n, c in self._rig.channels.items() if c.source == DAQ}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        try:
            self._start_all(self._rig)
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def rig_text(self) -> str:
        data = self._rig.document.data()
        single = {
            role: getattr(self, role) for role in (DAQ, "stage", "load", "generator", "meter")
        }
        for role, emulator in single.items():
            if emulator is not None:
                data[role]["server" if role == DAQ else "address"] = emulator.address
        for name, link in self.links.items():
            data["links"][name] |= (
                link.keys if isinstance(link, LslPeer) else {"address": link.address}
            )
        if isinstance(self.stage, GalilEmulator) and self.clock.speed != 1:
            # The driver cannot time a clock that does not keep real time, so it is told.
            data["stage"]["sample_period"] = f"{self.stage.sample_period_s * 1e6!r} us"
        first = next(filter(None, [*single.values(), *self.links.values()]), None)
        port = re.split("[:-]", first.address)[-1] if first else "0"
        data["name"] = f"{self._rig.name[:48]}-emulated-{port}"
        data["description"] = f"Emulators that stand in for the rig '{self._rig.name}'"
        data.pop("emulated", None)
        note = "# These addresses hold only while the emulators run."
        return f"{note}\nemulated: yes\n{as_yaml(data)}"

    def _start_all(self, rig: Rig) -> None:
        if isinstance(rig.daq, NiDaqConfig):
            self.daq = self._start_daq(rig.daq)
        if isinstance(rig.stage, ControllerConfig):
            self.stage = self._own(emulate_stage(rig.stage, self.clock))
            self._physics.mount_on(self.stage.carriage, rig.stage.lowest_position_mm)
        if isinstance(rig.load, ModbusConfig):
            self.load = self._start_relays(rig.load)
        if isinstance(rig.generator, ScpiGeneratorConfig):
            channel, on_change = rig.generator.channel, self._physics.set_waveform
            self.generator = self._own(GeneratorEmulator(channel=channel, on_change=on_change))
        if rig.meter:
            self.meter = self._own(bench_multimeter(self._physics.measure))
        self.links = {name: self._start_link(name, config) for name, config in rig.links.items()}
        talkers = {n: link for n, link in self.links.items() if isinstance(link, Talker)}
        if talkers:
            closing = threading.Event()
            pump = threading.Thread(target=self._pump_links, args=(talkers, closing), daemon=True)
            pump.start()
            self._stack.callback(pump.join)
            self._stack.callback(closing.set)

    def _own(self, emulator: Started) -> Started:
        self._stack.callback(emulator.close)
        return emulator

    def _start_daq(self, config: NiDaqConfig) -> DaqEmulator:
        pins = [pin_of(channel.input, config.device) for channel in self._on_daq.values()]
        modules = {pin.rpartition("/")[0]: LARGE_DAQ for pin in pins if "/" in pin}
        source = partial(self._acquire, dict(zip(pins, self._on_daq, strict=True)))
        model = self._daq_model(config)
        return self._own(
            DaqEmulator(self.clock, source, device=config.device, model=model, modules=modules)
        )

    def _daq_model(self, config: NiDaqConfig) -> DaqModel:
        """The smallest that has the rig's speed, inputs and ranges."""
        for model in (USB_6009, USB_6210):
            if config.max_sample_rate_hz <= model.max_rate_hz and all(
                model.has_input(pin_of(c.input, config.device), c.terminal)
                and model.coerce_range_v(c.terminal, c.range_v)
                for c in self._on_daq.values()
            ):
                return model
        return LARGE_DAQ

    def _acquire(self, names: Mapping[str, str], task: Acquisition) -> Callable[[int], Array]:
        channels = {}
        for pin, range_v in task.ranges_v.items():
            if pin in names:
                channels[names[pin]] = self._on_daq[names[pin]].model_copy(
                    update={"range_v": range_v}
                )
        render = self._physics.acquire(channels, task.rate_hz, task.start_s)
        wired = [pin in names for pin in task.ranges_v]

        def read(count: int) -> Array:
            volts = np.zeros((len(wired), count))  # an input with nothing on it reads zero
            volts[wired] = render(count)
            return volts

        return read

    def _start_relays(self, config: ModbusConfig) -> RelayEmulator:
        def connect(closed: frozenset[int]) -> None:
            siemens = sum(1 / ohm for relay, ohm in config.relays_ohm.items() if relay in closed)
            self._physics.set_load(1 / siemens if siemens else math.inf)

        connect(frozenset())
        count = 8 * math.ceil(max(config.relays_ohm) / 8)
        return self._own(
            RelayEmulator(
                count=count, framing=config.framing, unit_id=config.unit_id, on_change=connect
            )
        )

    def _start_link(self, name: str, config: DeviceConfig) -> FarEnd:
        if isinstance(config, PolledMeterConfig):
            return self._own(emulate_meter(config, partial(self._physics.read_meter, name)))
        if isinstance(config, LslInletConfig):
            return self._own(LslEmulator(config, name))
        if isinstance(config, LslConfig):
            return self._own(LslPeer(config, name))
        if isinstance(config, PacketConfig):
            return self._own(PacketEmulator(config))
        assert isinstance(config, LineConfig)
        return self._own(LineEmulator(config))

    def _pump_links(self, links: Mapping[str, Talker], closing: threading.Event) -> None:
        while not closing.wait(_PUMP_EVERY_S):
            for name, link in links.items():
                for message in self._physics.link_messages(name):
                    link.send(message)
