"""The settings that a step can make, and the reading of their values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from respbench.config.devices import parse_load_ohm
from respbench.config.errors import BadValueError, suggest
from respbench.config.quantities import parse_quantity
from respbench.protocols.schema import Protocol
from respbench.protocols.shapes import SHAPES

OPERATOR = "operator"
PACER = "pacer"
MAX_SWEEP_VALUES = 10_000
_BY_STEP = ["from", "step", "to"]
_SPACINGS = ("linear", "log")

Value = float | str


@dataclass(frozen=True)
class SettingType:
    made_by: str  # a role of the rig, OPERATOR or PACER
    unit: str = ""
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    lasts: bool = False  # it stays as it is in later steps that do not set it
    say: str = ""
    counts_to: int = 0  # if it is a whole number, the highest
    meaning: str = ""


BUILT_IN: Mapping[str, SettingType] = {
    "displacement": SettingType(
        "stage",
        "mm",
        minimum=0.0,
        meaning="The stage's stroke, from its lowest to its highest position.",
    ),
    "breathing_rate": SettingType(
        "stage", "/min", minimum=0.01, meaning="How many strokes the stage makes in a minute."
    ),
    "position": SettingType(
        "stage",
        "mm",
        minimum=0.0,
        lasts=True,
        meaning="Where the stage stands, or where its strokes start.",
    ),
    "load": SettingType(
        "load", "ohm", minimum=0.0, lasts=True, meaning="The resistor across the sensor, or `open`."
    ),
    "waveform": SettingType(
        "generator", choices=("sine", "square"), meaning="The shape of the generator's output."
    ),
    "frequency": SettingType("generator", "Hz", minimum=1e-6, meaning="The generator's frequency."),
    "amplitude": SettingType(
        "generator", "V", minimum=0.0, meaning="The generator's swing, from peak to peak."
    ),
    "offset": SettingType("generator", "V", meaning="The middle of the generator's swing."),
    "pace": SettingType(
        PACER, "/min", minimum=0.01, meaning="The rate at which the subject is cued to breathe."
    ),
}
# These are everyday words, so under `manual` and in a recipe they mean whatever the user says.
SHAPE_SETTINGS: Mapping[str, SettingType] = {
    "motion": SettingType(
        "stage", choices=tuple(SHAPES), meaning="The shape of the stage's stroke."
    ),
    "speed": SettingType("stage", "mm/s", minimum=1e-4, meaning="The speed of the stage's ramps."),
    "acceleration": SettingType(
        "stage", "mm/s^2", minimum=0.01, meaning="How quickly a ramp reaches its speed."
    ),
    "hold": SettingType(
        "stage", "s", minimum=0.05, meaning="How long the stage rests at each level."
    ),
    "stairs": SettingType(
        "stage", counts_to=100, meaning="Into how many equal steps a staircase divides the stroke."
    ),
    "replay": SettingType("stage", meaning="The name of one of the protocol's `waveforms`."),
}


def setting_types(protocol: Protocol) -> dict[str, SettingType]:
    types = {**BUILT_IN, **SHAPE_SETTINGS}
    types["replay"] = SettingType("stage", choices=tuple(protocol.waveforms))
    for name, entry in protocol.manual.items():
        usual = BUILT_IN.get(name, SettingType(OPERATOR, entry.unit, entry.choices, lasts=True))
        types[name] = SettingType(
            OPERATOR, usual.unit, usual.choices, usual.minimum, usual.lasts, entry.say
        )
    return types


def parse_setting(name: str, text: object, types: Mapping[str, SettingType]) -> Value:
    if name not in types:
        remedy = f"{suggest(name, types)} Or declare it under 'manual', for the operator to make."
        raise BadValueError(f"'{name}' is not a known setting", remedy)
    kind = types[name]
    if not isinstance(text, str):
        raise BadValueError("one value is needed here", "Write each value like '10 mm'.")
    if kind.choices:
        for choice in kind.choices:
            if choice.casefold() == text.strip().casefold():
                return choice
        raise BadValueError(f"'{text}' is not a choice of {name}", suggest(text, kind.choices))
    if kind.made_by == "stage" and name == "replay":
        remedy = f"Add 'waveforms: {{{text}: {{file: FILE}}}}' at the top of the protocol."
        raise BadValueError(f"there is no waveform '{text}'", remedy)
    if kind.counts_to:
        return _whole_number(text, 1, kind.counts_to)
    if not kind.unit:
        return _plain_number_or_text(text)
    value = parse_load_ohm(text) if name == "load" else parse_quantity(text, kind.unit)
    if kind.minimum is not None and value < kind.minimum:
        raise BadValueError(f"'{text}' is too low", f"Give at least {kind.minimum:g} {kind.unit}.")
    return value


def parse_range(
    name: str, limits: Mapping[str, Any], types: Mapping[str, SettingType]
) -> list[Value]:
    """The values of `{from, to, step}` or `{from, to, count, spacing}`, with both ends."""
    if sorted({*limits} - {"spacing"}) != ["count", "from", "to"] and sorted(limits) != _BY_STEP:
        raise BadValueError(
            "a range needs exactly from, to and step, or from, to and count",
            "Write {from: 0 mm, to: 6 mm, step: 1 mm}, or "
            "{from: 0.1 Hz, to: 2 Hz, count: 8, spacing: log}.",
        )
    first, last = (parse_setting(name, limits[end], types) for end in ("from", "to"))
    if isinstance(first, str) or isinstance(last, str):
        raise BadValueError(f"{name} is not a number, so it has no range", "Give a list.")
    if "step" in limits:
        values = _spread(first, last, _count_by_step(limits, abs(last - first), types[name].unit))
    else:
        count = int(_whole_number(str(limits["count"]), 2, MAX_SWEEP_VALUES))
        spacing = str(limits.get("spacing", "linear")).strip().lower()
        if spacing not in _SPACINGS:
            raise BadValueError(f"'{spacing}' is not a spacing", suggest(spacing, _SPACINGS))
        values = (_spread_log if spacing == "log" else _spread)(first, last, count)
    if most := types[name].counts_to:
        return [_whole_number(f"{value:g}", 1, most) for value in values]
    return [*values]


def _count_by_step(limits: Mapping[str, Any], span: float, unit: str) -> int:
    # A difference of two readings, so that a step of 9 degF is 5 degC and not -12.8.
    text = str(limits["step"])
    step = abs(
        parse_quantity(text, unit) - parse_quantity(f"0{text.lstrip('+-.0123456789eE')}", unit)
    )
    intervals = span / step if step else float("inf")
    if not intervals < MAX_SWEEP_VALUES:
        raise BadValueError(f"the range has over {MAX_SWEEP_VALUES} values", "Use a larger step.")
    if abs(intervals - round(intervals)) > 1e-6:
        raise BadValueError(f"steps of {text} do not land on {limits['to']}", "Change one of them.")
    return round(intervals) + 1


def _spread(first: float, last: float, count: int) -> list[float]:
    return [float(f"{first + (last - first) * i / max(count - 1, 1):.12g}") for i in range(count)]


def _spread_log(first: float, last: float, count: int) -> list[float]:
    """Each is the same multiple of the one before, to the six digits that are shown."""
    if not first * last > 0:
        raise BadValueError("a logarithmic range cannot reach zero", "Start it above zero.")
    inner = (first * (last / first) ** (i / (count - 1)) for i in range(1, count - 1))
    return [first, *(float(f"{value:.6g}") for value in inner), last]


def _whole_number(text: str, least: int, most: int) -> float:
    number = _plain_number_or_text(text)
    if isinstance(number, str) or number % 1 or not least <= number <= most:
        remedy = f"Give a whole number from {least} to {most}."
        raise BadValueError(f"'{text}' is not allowed here", remedy)
    return number


def _plain_number_or_text(text: str) -> Value:
    try:
        return parse_quantity(text, "")
    except BadValueError:
        return text
