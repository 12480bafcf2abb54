"""Computed channels as a rig, a recipe or a corrections file declares them. They are only data."""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, model_validator

from respbench.config.document import Document, Location
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import is_convertible
from respbench.config.schema import AnyCase, Kind, Name, Names, Ohms, Schema, Volts

COMPUTED = "computed"  # the key in a file, and in an archive's provenance
# For each formula, the keys that it needs and those that it may also have.
_FORMULAS: Mapping[str, tuple[set[str], set[str]]] = {
    "divider": ({"resistor", "excitation"}, {"across"}),
    "bridge": ({"resistor", "excitation"}, set()),
    "shunt": ({"resistor"}, set()),
    "polynomial": ({"coefficients", "unit"}, set()),
    "lookup": ({"table", "unit"}, set()),
    "sum": (set(), set()),
    "difference": (set(), set()),
    "axes": (set(), set()),
}
_INPUT_COUNTS = {"sum": range(2, 33), "difference": range(2, 3), "axes": range(1, 4)}
_NATURAL_UNITS = {"divider": "Ω", "bridge": "Ω", "shunt": "A"}


class ComputedChannel(Schema):
    divider: str | None = Field(default=None, description="The volts of a voltage divider.")
    bridge: str | None = Field(default=None, description="The volts of a quarter bridge.")
    shunt: str | None = Field(default=None, description="The volts across a shunt.")
    polynomial: str | None = Field(default=None, description="The channel to put through it.")
    lookup: str | None = Field(default=None, description="The channel to look up in `table`.")
    sum: Names = Field(default=(), description="The channels to add.")
    difference: Names = Field(default=(), description="Two channels: the first less the second.")
    axes: Names = Field(default=(), description="An accelerometer's axes, read as breathing.")
    resistor_ohm: Ohms | None = Field(
        default=None, alias="resistor", gt=0, description="The fixed resistor, or each of them."
    )
    excitation_v: Volts | None = Field(
        default=None, alias="excitation", gt=0, description="The divider's or bridge's supply."
    )
    across: Annotated[Literal["sensor", "resistor"], AnyCase] | None = Field(
        default=None, description="What a divider's volts are measured across; else the sensor."
    )
    coefficients: tuple[float, ...] = Field(
        default=(), max_length=12, description="The constant first, for the input in its own unit."
    )
    table: tuple[tuple[float, float], ...] = Field(
        default=(), description="Pairs of input and result, joined by straight lines."
    )
    unit: str | None = Field(default=None, description="The result's unit.")
    kind: Annotated[Kind, AnyCase] | None = Field(
        default=None, description="What the result follows; else as its first input."
    )
    properties: dict[Name, str] = Field(default={}, description="Added to its first input's.")

    @property
    def formula(self) -> str:
        return next(name for name in _FORMULAS if getattr(self, name))

    @property
    def inputs(self) -> tuple[str, ...]:
        named = getattr(self, self.formula)
        return (named,) if isinstance(named, str) else tuple(named)

    def natural_unit(self, input_unit: str) -> str:
        """The unit in which the formula gives its result."""
        if self.formula in ("polynomial", "lookup"):
            return self.unit or ""
        return _NATURAL_UNITS.get(self.formula, input_unit)

    @model_validator(mode="after")
    def _is_one_whole_formula(self) -> "ComputedChannel":
        fields = type(self).model_fields
        given = {fields[name].alias or name for name, value in self if value not in (None, (), {})}
        if len(given & set(_FORMULAS)) != 1:
            raise BadValueError("one formula is needed", f"Give one of: {', '.join(_FORMULAS)}.")
        needed, optional = _FORMULAS[self.formula]
        if lacking := sorted(needed - given):
            raise BadValueError(f"this {self.formula} lacks '{lacking[0]}'", "Add it.")
        if extra := sorted(
            given - needed - optional - {self.formula, "unit", "kind", "properties"}
        ):
            raise BadValueError(f"'{extra[0]}' means nothing to a {self.formula}", "Remove it.")
        counts = _INPUT_COUNTS.get(self.formula, range(1, 2))
        if len(self.inputs) not in counts:
            span = " to ".join(map(str, sorted({counts[0], counts[-1]})))
            raise BadValueError(f"'{self.formula}' takes {span} channels", "List them in brackets.")
        natural = _NATURAL_UNITS.get(self.formula)
        if natural and self.unit and not is_convertible(natural, self.unit):
            cause = f"a {self.formula} gives {natural}, which is not of the kind of {self.unit}"
            raise BadValueError(cause, "Leave 'unit' out.")
        steps = {(b > a) - (b < a) for (a, _), (b, _) in pairwise(self.table)}
        if self.lookup and steps not in ({1}, {-1}):
            remedy = "Give two or more pairs, with inputs that only rise or only fall."
            raise BadValueError("the table's inputs are not in order", remedy)
        return self

    def check_input_units(self, units: Mapping[str, str]) -> None:
        """Raises BadValueError unless the inputs, whose units these are, suit the formula."""
        wanted = "V" if self.formula in _NATURAL_UNITS else units[self.inputs[0]]
        for name in self.inputs:
            if not is_convertible(units[name], wanted):
                cause = f"'{name}' is in {units[name] or 'no unit'}, but this {self.formula} needs"
                raise BadValueError(f"{cause} {wanted or 'no unit'}", "Correct its unit.")
        natural = self.natural_unit(wanted)
        if self.unit and not is_convertible(natural, self.unit):
            cause = f"this {self.formula} is in {natural or 'no unit'}, not {self.unit}"
            raise BadValueError(cause, "Leave 'unit' out.")

    def result_unit(self, units: Mapping[str, str]) -> str:
        return self.unit or self.natural_unit(units[self.inputs[0]])


def check_computed(
    document: Document, computed: Mapping[str, ComputedChannel], units: Mapping[str, str]
) -> None:
    """Report each fault of the file's `computed`, given the measured channels' units."""
    known = dict(units)
    for name, channel in computed.items():
        where: Location = (COMPUTED, name)
        try:
            if name in known:
                raise BadValueError(f"'{name}' is a channel already", "Choose another name.")
            for unknown in (each for each in channel.inputs if each not in known):
                cause = f"there is no channel '{unknown}' above this one"
                raise BadValueError(cause, suggest(unknown, known))
            channel.check_input_units(known)
            known[name] = channel.result_unit(known)
        except BadValueError as error:
            if not (document.lost_any(("channels",)) or document.lost_any((COMPUTED,))):
                document.report(where, error.cause, error.remedy)


def measured_inputs(names: Collection[str], computed: Mapping[str, ComputedChannel]) -> list[str]:
    """The names, with each computed channel replaced by the channels that it is made from."""

    def inputs(name: str, left: Mapping[str, ComputedChannel]) -> Iterator[str]:
        if name not in left:
            yield name
            return
        rest = {other: channel for other, channel in left.items() if other != name}
        for each in left[name].inputs:
            yield from inputs(each, rest)

    return list(dict.fromkeys(each for name in names for each in inputs(name, computed)))


def computable_live(
    computed: Mapping[str, ComputedChannel], sources: Mapping[str, str]
) -> list[str]:
    """Those that follow sample by sample from channels of one source, given each one's source."""
    known = dict(sources)
    for name, channel in computed.items():
        source, *others = {known.get(each) for each in channel.inputs}
        if source and not (others or channel.axes):
            known[name] = source
    return [name for name in known if name not in sources]
