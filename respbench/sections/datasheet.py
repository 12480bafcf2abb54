"""One page for a sensor: the figures of the five analyses side by side, and their results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import Field

from respbench.dataset.facts import NotMeasurableError
from respbench.dataset.runs import Run
from respbench.reports import plotting
from respbench.reports.definition import Analysis, StepNames
from respbench.reports.model import (
    Cell,
    Column,
    GradedWarning,
    Method,
    Missing,
    Row,
    Section,
    Table,
)
from respbench.sections import durability, frequency_response, noise, sensitivity, step_response
from respbench.sections.common import sensor_results as common
from respbench.sections.common.specimens import FIGURE, FIGURE_UNIT, QUANTITY, side_by_side
from respbench.sections.common.stimulus import ChannelOptions, choose_setup
from respbench.sections.sensitivity import section as loops
from respbench.sections.sensitivity.measurement import Edges, GaugeLength, Sensitivity

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_RISE_IN_LAGS = 2.2


class _Sheet(NamedTuple):
    """What one analysis gives to the page."""

    analysis: Analysis[Any, Any]
    merits: Sequence[Column]
    panels: Mapping[str, Callable[[Any, "Axes"], None]]  # by their titles
    caption: str


_SHEETS = {
    "sensitivity": _Sheet(
        sensitivity.ANALYSIS,
        (loops.SENSITIVITY, loops.EXPANDED, *loops.MERITS[1:]),
        {"Loops": loops.draw_loops},
        "Loops: single cycles in grey, and their mean in colour.",
    ),
    "step_response": _Sheet(
        step_response.ANALYSIS,
        step_response.MERITS,
        {"Step response": step_response.draw_start},
        "Step: the one with the median rise time, with lines at 10 and 90%.",
    ),
    "frequency_response": _Sheet(
        frequency_response.ANALYSIS,
        frequency_response.MERITS,
        {"Gain": frequency_response.draw_gain, "Phase": frequency_response.draw_phase},
        "Gain: a dotted line marks the −3 dB frequency.",
    ),
    "noise": _Sheet(
        noise.ANALYSIS,
        noise.MERITS,
        {"Noise at rest": noise.draw_spectrum},
        "Noise: with the drift removed.",
    ),
    "durability": _Sheet(
        durability.ANALYSIS,
        durability.MERITS,
        {"Durability": durability.draw_changes},
        "Durability: each cycle against the first ones.",
    ),
}
_EVERY_MERIT = [column for sheet in _SHEETS.values() for column in sheet.merits]
_COMPARED = [column for column in _EVERY_MERIT if column is not loops.EXPANDED]
_HEADLINES = (loops.SENSITIVITY.name, "hysteresis_percent", "rise_s", "detection_limit_{s}")


class DatasheetOptions(ChannelOptions):
    sensitivity: StepNames = Field(default=(), description="The steps with slow cycles.")
    step_response: StepNames = Field(default=(), description="The steps with held steps.")
    frequency_response: StepNames = Field(default=(), description="The steps with sines.")
    noise: StepNames = Field(default=(), description="The steps at rest.")
    durability: StepNames = Field(default=(), description="The steps with many cycles.")
    gauge_length_mm: GaugeLength = None
    ranges: Edges = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Datasheet(common.SensorResult):
    parts: Mapping[str, common.SensorResult]  # of the analyses that could be made


def measure(run: Run, options: DatasheetOptions, method: Method) -> Datasheet:
    """The analyses whose steps are named; with none named, each that the run can feed."""
    setup, parts, warnings = choose_setup(run, options), {}, []
    cells: dict[str, Cell] = {}
    remarks: dict[str, str] = {}
    named = [name for name in _SHEETS if getattr(options, name)]
    for name, sheet in _SHEETS.items():
        try:
            if named and name not in named:
                raise NotMeasurableError(f"no steps were named under '{name}'")
            parts[name] = part = sheet.analysis.measure(run, _options_of(name, options), method)
        except NotMeasurableError as error:
            cells |= dict.fromkeys((column.name for column in sheet.merits), Missing(str(error)))
            if name in named:
                warnings.append(GradedWarning(f"the datasheet lacks {name}: {error}."))
            continue
        cells |= {column.name: part.cells[column.name] for column in sheet.merits}
        remarks |= part.remarks
        warnings += part.warnings
    if not parts:
        raise NotMeasurableError(next(c.reason for c in cells.values() if isinstance(c, Missing)))
    if lag := _lag_remark(parts):
        remarks["hysteresis_percent"] += lag
    return Datasheet(setup=setup, cells=cells, remarks=remarks, warnings=warnings, parts=parts)


def _options_of(name: str, options: DatasheetOptions) -> Any:
    model = _SHEETS[name].analysis.options
    given = dict(options) | {"steps": getattr(options, name), "sensitivity": ""}
    given |= {"analysis": name, "sensitivity_steps": options.sensitivity}
    return model(analysis=name).model_copy(
        update={k: given[k] for k in model.model_fields if k in given}
    )


def _lag_remark(parts: Mapping[str, common.SensorResult]) -> str:
    """A signal that trails by a time constant opens a triangle's loop by twice what it trails."""
    if not {"sensitivity", "step_response"} <= parts.keys():
        return ""
    loop, step = parts["sensitivity"].cells, parts["step_response"].cells
    speed, travel, rise_s = loop["speed_{s}_per_s"], loop["travel_{s}"], step["rise_s"]
    if isinstance(speed, float) and isinstance(travel, float) and isinstance(rise_s, float):
        points = 200 * speed * rise_s / _RISE_IN_LAGS / travel
        about = "up to" if step["rise_is_upper_bound"] else "about"
        return f", where its lag alone gives {about} {points:.2g}%"
    return ""


def summarise(
    results: common.SensorResults[Datasheet], options: DatasheetOptions, method: Method
) -> Section:
    by_batch, batch_figures, batch_headlines = side_by_side("datasheet", results, _COMPARED)
    tables = [_results_table(results), *by_batch]
    if len(results) > 1:
        tables.insert(0, _runs_table(results))
    drawn = (sheet for name, sheet in _SHEETS.items() if any(name in r.parts for _, r in results))
    caption = " ".join(["Characterisation of {who}.", *(sheet.caption for sheet in drawn)])
    rows = max(-(-len(list(_panels(result))) // 3) for _, result in results)
    figures = common.sensor_figures("datasheet", results, caption, _draw, (7.2, 0.1 + 2.25 * rows))
    headlines = common.sensor_headlines(results, [c for c in _COMPARED if c.name in _HEADLINES])
    if isinstance(slope := results[0][1].parts.get("sensitivity"), Sensitivity) and headlines:
        headlines[0] = loops.with_uncertainty(headlines[0], slope)
    return Section(
        "Datasheet",
        "Each figure is that of the analysis of the same name, which says how it is found. "
        + common.stimulus_sentence(results),
        tables,
        [*batch_figures, *figures],
        warnings=common.sensor_warnings(results),
        headlines=batch_headlines or headlines,
    )


def _runs_table(results: common.SensorResults[Datasheet]) -> Table:
    def rows_of(result: Datasheet) -> list[Row]:
        bounds = (c.heading for c in _EVERY_MERIT if result.is_bound(c))
        return [{**result.cells, "upper_bounds": ", ".join(bounds)}]

    bounds = Column("upper_bounds", "Upper bounds", meaning="The figures that the rig limits.")
    columns = [*_EVERY_MERIT, bounds]
    return common.sensor_table(
        "datasheet_by_run", "The runs side by side", columns, results, rows_of
    )


def _results_table(results: common.SensorResults[Datasheet]) -> Table:
    rows: list[Row] = [
        common.who(facts, result)
        | {"figure": column.heading, "quantity": result.name_of(column)}
        | {"value": (cell := result.cells[column.name]), "unit": result.unit_of(column)}
        | {"remark": "" if isinstance(cell, Missing) else result.remarks.get(column.name, "")}
        for facts, result in results
        for column in _EVERY_MERIT
    ]
    columns = [
        *common.label_columns(results),
        FIGURE,
        Column("value", "Value", "", ".3g", "In the row's unit.", "unit"),
        FIGURE_UNIT,
        Column("remark", "Remark", meaning="The conditions under which the value holds."),
        QUANTITY,
    ]
    return Table("datasheet", "Results", columns, rows, role="key" if len(results) == 1 else "data")


def _panels(result: Datasheet) -> Iterator[tuple[str, Callable[["Axes"], None]]]:
    for name, part in result.parts.items():
        for title, draw in _SHEETS[name].panels.items():
            yield title, partial(draw, part)


def _draw(result: Datasheet, figure: "matplotlib.figure.Figure") -> None:
    panels = list(_panels(result))
    if len(panels) > 4:  # in columns of two, so that the phase stands under the gain
        panels = panels[::2] + panels[1::2]
    for axes, letter, (title, draw) in zip(
        plotting.panels(figure, len(panels), 3), ascii_lowercase, panels, strict=False
    ):
        draw(axes)
        axes.set_title(f"{letter}  {title}", fontweight="bold")


ANALYSIS = Analysis(DatasheetOptions, measure, summarise, displaces=("breaths",))
