"""Checking what a rig file says about its simulation."""

from collections.abc import Mapping
from typing import Any

from respbench.config.catalogue import Catalogue
from respbench.config.document import Location
from respbench.config.errors import BadValueError, suggest
from respbench.config.rig import Rig
from respbench.config.schema import validate
from respbench.simulation.sensors import DEFAULT_LINE_SOURCE, LINE_SOURCES, SENSORS, model_name
from respbench.simulation.surroundings import Surroundings


def check_simulation(rig: Rig) -> None:
    """Add the faults of `simulation` and of each channel's `simulate` to the rig's document."""
    surroundings = validate(Surroundings, rig.document, ("simulation",))
    for name, link in surroundings.links.items() if surroundings else ():
        where: Location = ("simulation", "links", name)
        if name not in rig.links:
            if not rig.document.lost_any(("links",)):
                rig.document.report(
                    where, f"the rig has no link '{name}'", suggest(name, rig.links)
                )
        elif link.lines is not None and rig.links[name].sample_rate_hz is not None:
            cause = f"the link '{name}' has a sample_rate, so it carries no text"
            rig.document.report((*where, "lines"), cause, "Remove one of the two.")
        elif link.lines is not None:
            _check_model(rig, (*where, "lines"), LINE_SOURCES, line_model_name(link.lines))
    for name, channel in rig.channels.items():
        if channel.simulate:
            where = ("channels", name, "simulate")
            try:
                if parameters := _check_model(rig, where, SENSORS, model_name(name, channel)):
                    parameters.check_channel(channel)
            except BadValueError as error:
                rig.document.report(where, error.cause, error.remedy)


def line_model_name(lines: Mapping[str, Any] | None) -> str:
    return str((lines or {}).get("model") or DEFAULT_LINE_SOURCE)


def _check_model(rig: Rig, where: Location, catalogue: Catalogue[Any], model: str) -> Any:
    """The model's parameters, if they can be read."""
    try:
        return validate(catalogue.load(model).parameters_type, rig.document, where)
    except BadValueError as error:
        rig.document.report((*where, "model"), error.cause, error.remedy)
        return None
