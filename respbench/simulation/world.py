"""The simulated laboratory: a body, the sensors on it and the clock that they share."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from respbench.config.quantities import Quantity
from respbench.config.rig import Channel, Rig
from respbench.instruments.roles import Line, Packet, Waveform
from respbench.simulation.bench import MechanicalChest
from respbench.simulation.checks import check_simulation, line_model_name
from respbench.simulation.front_end import FrontEnd
from respbench.simulation.links import MeterLeads, PacketRadio, Radio, TextRadio
from respbench.simulation.people.person import Person
from respbench.simulation.scene import Answer, Body, Reading, Scene, SceneCue, SceneStep
from respbench.simulation.sensor import AnySensor, Model
from respbench.simulation.sensors import LINE_SOURCES, SENSORS, model_name
from respbench.simulation.signals import Array, random_stream
from respbench.simulation.surroundings import LinkSettings, Surroundings

_CUES_KEPT = 8
_METER_ERROR = 1e-4


class World:
    """Time passes only in `render`, and is counted by the DAQ's clock."""

    def __init__(self, rig: Rig, *, seed: int, subject_id: str = "", on_person: bool) -> None:
        check_simulation(rig)
        rig.document.raise_problems()
        self.rig = rig
        self.on_person = on_person
        self.stage_position_mm: Callable[[Array], Array] = np.zeros_like
        self.load_ohm: float | None = None  # until it is set, each belt has its own resistor
        self.waveform: Waveform | None = None
        self.time_s = 0.0
        self._labels = (seed, subject_id)
        self._surroundings = Surroundings.model_validate(rig.document.data(("simulation",)))
        self._bench = MechanicalChest(self._stage_mm, self._random("tape"))
        self.body: Body = Person(self._random("person")) if on_person else self._bench
        self._step = SceneStep()
        self._cue: SceneCue | None = None
        self._cues: tuple[SceneCue, ...] = ()
        self._radios: dict[str, Radio] = {}
        self._leads: dict[str, MeterLeads] = {}
        self._meter_random = self._random("meter")
        self._chunk_start_s = 0.0
        self.configure({}, 1000.0)

    @property
    def clock_ratio(self) -> float:
        """How many of the DAQ's seconds pass in a true one."""
        return 1 + self._surroundings.daq.clock_error_ppm * 1e-6

    def configure(self, channels: Mapping[str, Channel], rate_hz: float) -> None:
        """Choose the DAQ's channels, in the order of `render`'s rows."""
        self._rate_hz, self._origin_s, self._rendered = rate_hz, self.time_s, 0
        self._sensors = [self._sensor(name, channel) for name, channel in channels.items()]
        self._front_ends = [
            FrontEnd(self._surroundings.daq, channel.range_v, self._random("input", name))
            for name, channel in channels.items()
        ]

    def render(self, count: int) -> Array:
        """The next `count` samples in volts, shaped (channels, count)."""
        volts = np.empty((len(self._sensors), count))
        if count == 0:
            return volts
        samples = np.arange(self._rendered, self._rendered + count)
        scene = self._scene(self._origin_s + samples / self._rate_hz, self._rate_hz)
        self._bench.watch(scene.stage_mm)
        mains = np.sin(2 * np.pi * self._surroundings.daq.mains_hz * scene.times_s)
        for row, sensor, front_end in zip(volts, self._sensors, self._front_ends, strict=True):
            row[:] = front_end.convert(sensor.render(scene) * sensor.parameters.gain, mains)
        self._rendered += count
        self._chunk_start_s = self.time_s
        self.time_s = self._origin_s + self._rendered / self._rate_hz
        for radio in self._radios.values():
            radio.advance(self.time_s, self._scene)
        return volts

    def link_messages(self, link_name: str) -> list[Packet | Line]:
        """What has arrived since the last call.

        A link that nobody listens to costs nothing: its device is switched on by the first call,
        as from the start of the latest chunk.
        """
        if link_name not in self._radios:
            self._radios[link_name] = self._radio(link_name)
            self._radios[link_name].advance(self.time_s, self._scene)
        return self._radios[link_name].receive(self.time_s)

    def read_meter(self, link_name: str, quantity: str, time_s: float) -> float:
        """What a polled meter finds at a moment that may lie a little ahead of the DAQ's."""
        if link_name not in self._leads:
            self._leads[link_name] = MeterLeads(self._sensors_on(link_name), time_s)
        return self._leads[link_name].read(time_s, self._scene).get(quantity, 0.0)

    def begin_step(self, name: str, settings: Mapping[str, Quantity | str]) -> None:
        self._step, self._cue = SceneStep(name, self.time_s, dict(settings)), None
        self.body.begin_step(self._step)

    def cue(self, word: str) -> None:
        self._cue = SceneCue(self.time_s, word.strip().lower())
        self._cues = (*self._cues, self._cue)[-_CUES_KEPT:]
        self.body.cue(self._cue)

    def answer(self, name: str, unit: str) -> str | None:
        """What the operator types for a question, as a word or a number in `unit`."""
        found = next((found for found in self._answers(name, unit) if found is not None), None)
        return found.text(unit) if isinstance(found, Reading) else found

    def measure(self, unit: str) -> float:
        """The multimeter's reading, of the first model that is wired to it."""
        scene = self._now()
        readings = (model.measure(unit, scene) for model in self._models())
        value = next((reading for reading in readings if reading is not None), None)
        if value is None:
            value = self._bare_reading(unit, scene)
        return value * (1 + _METER_ERROR * self._meter_random.standard_normal())

    def _bare_reading(self, unit: str, scene: Scene) -> float:
        """With no model to read: the load's resistance, or the generator's steady output."""
        load_ohm = math.inf if scene.load_ohm is None else scene.load_ohm
        volts = self.waveform.offset_v if self.waveform else 0.0
        return {"ohm": load_ohm, "A": volts / load_ohm if load_ohm else 0.0}.get(unit, volts)

    def _answers(self, name: str, unit: str) -> Iterator[Answer]:
        scene, room = self._now(), self._surroundings.room
        yield from (model.answer(name, scene) for model in self._models())
        yield self.body.answer(name, unit, self.time_s)
        yield {
            "room_temperature": Reading(room.temperature_c, "degC", 0.1),
            "room_pressure": Reading(room.pressure_kpa, "kPa", 0.1),
            "room_humidity": Reading(room.humidity_percent, "%", 1.0),
        }.get(name)

    def _models(self) -> list[Model]:
        linked = [model for radio in self._radios.values() for model in radio.models]
        return [*self._sensors, *linked]

    def _now(self) -> Scene:
        return self._scene(np.array([self.time_s]), self._rate_hz)

    def _scene(self, times_s: Array, rate_hz: float) -> Scene:
        return Scene(
            times_s=times_s,
            rate_hz=rate_hz,
            body=self.body,
            on_person=self.on_person,
            step=self._step,
            cue=self._cue,
            cues=self._cues,
            stage_mm=self._stage_mm(times_s),
            load_ohm=self._load_ohm(),
            waveform=self.waveform,
        )

    def _load_ohm(self) -> float | None:
        """The relay board's load, else one that the step has the operator connect."""
        if self.load_ohm is None and "load" in self._step.settings:
            setting = self._step.settings["load"]
            is_open = isinstance(setting, str) or math.isinf(setting.number)
            return math.inf if is_open else self._step.number("load", "ohm", math.inf)
        return self.load_ohm

    def _stage_mm(self, times_s: Array) -> Array:
        return np.asarray(self.stage_position_mm(times_s), dtype=np.float64)

    def _random(self, *labels: str) -> np.random.Generator:
        return random_stream(*self._labels, *labels)

    def _sensor(self, name: str, channel: Channel) -> AnySensor:
        model = SENSORS.load(model_name(name, channel))
        parameters = model.parameters_type.model_validate(channel.simulate)
        return model(name, channel, parameters, self._random("sensor", name))

    def _radio(self, name: str) -> Radio:
        settings = self._surroundings.links.get(name) or LinkSettings()
        rate_hz, random = self.rig.links[name].sample_rate_hz, self._random("link", name)
        if rate_hz is None:
            model = LINE_SOURCES.load(line_model_name(settings.lines))
            parameters = model.parameters_type.model_validate(settings.lines)
            source = model(parameters, self._random("lines", name))
            return TextRadio(settings, source, self._chunk_start_s, random)
        return PacketRadio(settings, rate_hz, self._sensors_on(name), self._chunk_start_s, random)

    def _sensors_on(self, link_name: str) -> list[AnySensor]:
        return [self._sensor(n, c) for n, c in self.rig.channels.items() if c.source == link_name]
