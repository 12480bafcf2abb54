"""The rig file: what is wired where, and within which limits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from respbench.config.computed import ComputedChannel, check_computed
from respbench.config.devices import (
    OPEN_CIRCUIT_OHM,
    DaqConfig,
    DeviceConfig,
    GeneratorConfig,
    LinkConfig,
    LoadConfig,
    MeterConfig,
    StageConfig,
    parse_load_ohm,
)
from respbench.config.document import Document, Location
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import conversion, is_convertible, parse_quantity
from respbench.config.schema import (
    REFERENCE_UNITS,
    AnyCase,
    Kind,
    Name,
    Names,
    Schema,
    Volts,
    validate,
)

SHIPPED_RIGS = Path(__file__).parent / "rigs"
SIMULATED_DRIVER = "simulated"
DAQ = "daq"
COUNT = "count"  # the raw unit of numbers that come with none
ROLES: Mapping[str, type[DeviceConfig]] = {
    DAQ: DaqConfig,
    "stage": StageConfig,
    "load": LoadConfig,
    "generator": GeneratorConfig,
    "meter": MeterConfig,
    "link": LinkConfig,
}

# Given a role and a driver's name, the schema of that driver's entry. Raises BadValueError.
ConfigFinder = Callable[[str, str], type[DeviceConfig]]
Config = TypeVar("Config", bound=DeviceConfig)
InputWiring = Literal["differential", "pseudodifferential", "rse", "nrse"]


class Channel(Schema):
    input: str = Field(description="The DAQ's input, such as ai0, or the link's field.")
    kind: Annotated[Kind, AnyCase] = Field(description="What the signal follows.")
    source: str = Field(default=DAQ, description="`daq`, or the name of a link.")
    terminal: Annotated[InputWiring, AnyCase] = Field(
        default="differential", description="How the DAQ's input is wired."
    )
    range_v: Volts = Field(
        default=10.0, alias="range", gt=0, description="The DAQ's range, plus and minus."
    )
    unit: str | None = Field(default=None, description="The engineering unit, such as L/s.")
    scale: str | None = Field(
        default=None,
        description="Engineering units per volt, such as 2 L/s/V; on a link, per count, "
        "such as 0.8 mV; on a meter, per unit that it reads, such as 2 mm/ohm.",
    )
    zero: str | None = Field(
        default=None, description="The volts, the count or the meter's reading that means zero."
    )
    limits: tuple[str, ...] = Field(
        default=(),
        description="The lowest and highest volts, count or reading that the sensor can give, such "
        "as [0, 1023]. A sample at either is clipped.",
    )
    invert: bool = Field(default=False, description="Yes if the signal falls on inspiration.")
    calibration: str | None = Field(
        default=None, description="A bench calibration file, relative to the rig file."
    )
    properties: dict[Name, str] = Field(
        default={}, description="Facts about the sensor that are stored with the signal."
    )
    simulate: dict[str, Any] | None = Field(
        default=None, description="The sensor's model on a simulated or emulated rig."
    )

    _stated_unit: str | None = PrivateAttr(default=None)

    @property
    def raw_unit(self) -> str:
        return self._stated_unit or ("V" if self.source == DAQ else COUNT)

    def in_raw_unit(self, unit: str | None) -> "Channel":
        """This channel on a source that reads in `unit`, or with None in bare counts.

        Raises BadValueError if its `unit`, `scale`, `zero` and `limits` do not suit that.
        """
        channel = self.model_copy()
        channel._stated_unit = unit
        channel._check_conversion()
        return channel

    @property
    def fixed_load_ohm(self) -> float | None:
        """The resistor that is wired across the sensor, where no relay board switches it."""
        return parse_load_ohm(self.properties["load"]) if "load" in self.properties else None

    @property
    def _written_unit(self) -> str:
        return "" if self.raw_unit == COUNT else self.raw_unit

    def raw_limits(self) -> list[float]:
        return [parse_quantity(limit, self._written_unit) for limit in self.limits]

    def conversion(self) -> tuple[float, float]:
        """The scale and offset that take raw values to `unit`."""
        raw_unit = self._written_unit
        if self.scale:
            per_raw = f"{self.unit}/{raw_unit}" if raw_unit else str(self.unit)
            scale, shift = parse_quantity(self.scale, per_raw), 0.0
        else:
            scale, shift = conversion(self.raw_unit, self.unit or self.raw_unit)
        if self.zero:
            shift = 0.0 - parse_quantity(self.zero, raw_unit) * scale
        return (-scale, 0.0 - shift) if self.invert else (scale, shift)

    @model_validator(mode="after")
    def _is_complete(self) -> "Channel":
        if self.source == DAQ:  # the raw unit of any other source is not known yet
            self._check_conversion()
        _ = self.fixed_load_ohm  # raises if it is not a resistance
        return self

    def _check_conversion(self) -> None:
        unit, raw_unit = self.unit or self.raw_unit, self.raw_unit
        per_raw = "" if raw_unit == COUNT else f"/{raw_unit}"
        is_known = unit == raw_unit or (self._stated_unit and is_convertible(raw_unit, unit))
        if self.scale and not self.unit:
            remedy = f"Give both, as in unit: L/s and scale: 2 L/s{per_raw}."
            raise BadValueError("'unit' and 'scale' go together", remedy)
        if not self.scale and not is_known:
            remedy = f"Say how many {unit} one {raw_unit} is, as in scale: 1 {unit}{per_raw}."
            raise BadValueError("'unit' and 'scale' go together", remedy)
        needed = REFERENCE_UNITS.get(self.kind)
        if needed and not is_convertible(unit, needed):
            raise BadValueError(
                f"a {self.kind} channel is a reference and needs real units",
                f"Add unit: {needed} and a scale such as 2 {needed}{per_raw}.",
            )
        if self.conversion()[0] == 0:
            raise BadValueError("the scale is zero", "Give the sensor's real scale.")
        limits = self.raw_limits()
        if limits and not (len(limits) == 2 and limits[0] < limits[1]):
            example = f"[0 {raw_unit}, 5 {raw_unit}]" if per_raw else "[0, 1023]"
            raise BadValueError("'limits' is a lowest and a highest value", f"Write {example}.")


class RigFile(Schema):
    """The file's outline. Each instrument's entry is then read with its driver's schema."""

    name: Name = Field(description="Two runs cannot take a rig of the same name at once.")
    description: str = Field(default="", description="One line for `respbench list`.")
    daq: dict[str, Any] | None = Field(default=None, description="The analog inputs.")
    stage: dict[str, Any] | None = Field(default=None, description="The linear stage.")
    load: dict[str, Any] | None = Field(default=None, description="The relay board.")
    generator: dict[str, Any] | None = Field(default=None, description="The function generator.")
    meter: dict[str, Any] | None = Field(default=None, description="The multimeter.")
    links: dict[Name, dict[str, Any]] = Field(
        default={}, description="Serial and wireless sources that have their own clocks."
    )
    channels: dict[Name, Channel] = Field(description="The signals that a protocol can record.")
    computed: dict[Name, ComputedChannel] = Field(
        default={}, description="Channels that are worked out from the recorded ones."
    )
    plugins: Names = Field(
        default=(), description="Python files of the lab's own drivers and analyses."
    )
    simulation: dict[str, Any] | None = Field(
        default=None, description="The surroundings of a simulated or emulated rig."
    )
    emulated: bool = Field(
        default=False, description="Yes if emulators stand behind the drivers; reports say so."
    )


@dataclass(frozen=True)
class Rig:
    name: str
    document: Document
    daq: DaqConfig | None
    stage: StageConfig | None
    load: LoadConfig | None
    generator: GeneratorConfig | None
    meter: MeterConfig | None
    links: Mapping[str, LinkConfig]
    channels: Mapping[str, Channel]
    computed: Mapping[str, ComputedChannel]
    emulated: bool

    @property
    def units(self) -> dict[str, str]:
        return {name: c.unit or c.raw_unit for name, c in self.channels.items()}

    @property
    def devices(self) -> list[DeviceConfig]:
        single = (self.daq, self.stage, self.load, self.generator, self.meter)
        return [*(device for device in single if device), *self.links.values()]

    @property
    def simulated(self) -> bool:
        """Whether the instruments exist only inside this process, on a virtual clock."""
        return any(device.driver == SIMULATED_DRIVER for device in self.devices)


def read_rig(document: Document, find_config: ConfigFinder) -> Rig | None:
    """As much of the rig as can be read. Its faults are added to the document's problems."""
    outline = validate(RigFile, document)
    if outline is None:
        return None

    def device(role: str, base: type[Config], location: Location = ()) -> Config | None:
        config = _read_device(document, role, location or (role,), find_config)
        return config if isinstance(config, base) else None

    links = {name: device("link", LinkConfig, ("links", name)) for name in outline.links}
    rig = Rig(
        name=outline.name,
        document=document,
        daq=device(DAQ, DaqConfig),
        stage=device("stage", StageConfig),
        load=device("load", LoadConfig),
        generator=device("generator", GeneratorConfig),
        meter=device("meter", MeterConfig),
        links={name: link for name, link in links.items() if link},
        channels=outline.channels,
        computed=outline.computed,
        emulated=outline.emulated,
    )
    _check_devices(rig)
    rig = replace(rig, channels=_read_channels(rig))
    check_computed(document, rig.computed, rig.units)
    return rig


def _read_device(
    document: Document, role: str, location: Location, find_config: ConfigFinder
) -> DeviceConfig | None:
    entry = document.data(location)
    if entry is None:
        return None
    config = None
    try:
        config = validate(find_config(role, str(entry.get("driver") or "")), document, location)
    except BadValueError as error:
        document.report((*location, "driver"), error.cause, error.remedy)
    if config is None:
        document.drop([location])
    return config


def _read_channels(rig: Rig) -> dict[str, Channel]:
    """The channels, each with the raw unit of its source. One whose scale is faulty is dropped."""
    channels = {}
    for name, channel in rig.channels.items():
        where: Location = ("channels", name)
        _check_source(rig, where, channel)
        link = rig.links.get(channel.source)
        try:
            channels[name] = channel.in_raw_unit(link.unit_of(channel.input) if link else None)
        except BadValueError as error:
            if link and channel.input in (link.inputs() or [channel.input]):
                rig.document.report(where, error.cause, error.remedy)
            rig.document.drop([where])
    return channels


def _check_source(rig: Rig, where: Location, channel: Channel) -> None:
    sources = [*([DAQ] if rig.daq else []), *rig.links]
    link = rig.links.get(channel.source)
    inputs = link.inputs() if link else None
    if channel.source not in sources:
        if not (rig.document.lost_any((DAQ,)) or rig.document.lost_any(("links",))):
            cause = f"the rig has no source '{channel.source}'"
            remedy = suggest(channel.source, sources)
            if channel.source == DAQ and sources:
                remedy = f"Name the link that it comes from, as in source: {sources[0]}."
            rig.document.report((*where, "source"), cause, remedy)
    elif link and link.sample_rate_hz is None:
        cause = f"the link '{channel.source}' has no sample_rate, so it carries only text"
        rig.document.report((*where, "source"), cause, "Give the link a sample_rate.")
    elif inputs is not None and channel.input not in inputs:
        cause = f"the link '{channel.source}' has no field '{channel.input}'"
        rig.document.report((*where, "input"), cause, suggest(channel.input, inputs))


def _check_devices(rig: Rig) -> None:
    if rig.simulated and any(device.driver != SIMULATED_DRIVER for device in rig.devices):
        rig.document.report(
            (),
            "simulated and real instruments are mixed, and they cannot share a clock",
            "Make them all simulated or all real. `respbench emulate` stands in for hardware.",
        )
    load = rig.load
    if load and load.safe_ohm != OPEN_CIRCUIT_OHM and load.relay_for(load.safe_ohm) is None:
        cause = f"no relay has the safe load of {load.safe_ohm:g} ohm"
        rig.document.report(("load", "safe"), cause, "Use 'open' or one of the relays' resistors.")
