"""The instruments of one run: opening them, and leaving them safe."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from respbench.config.rig import DAQ
from respbench.instruments.roles import (
    Daq,
    Generator,
    Instrument,
    InstrumentError,
    Link,
    LoadBank,
    Meter,
    Stage,
)

STAGE_NOT_STOPPED = (
    "THE STAGE COULD NOT BE STOPPED AND MAY STILL BE MOVING. Keep clear and cut its power."
)


@dataclass
class Bench:
    """Only the instruments that the plan uses."""

    daq: Daq
    stage: Stage | None = None
    load: LoadBank | None = None
    generator: Generator | None = None
    meter: Meter | None = None
    links: Mapping[str, Link] = field(default_factory=dict)
    identities: dict[str, str] = field(default_factory=dict)
    is_emulated: bool = False  # the rig file says so, and the archive will

    def instruments(self) -> Iterator[tuple[str, Instrument]]:
        for role in (DAQ, "stage", "load", "generator", "meter"):
            if (instrument := getattr(self, role)) is not None:
                yield role, instrument
        yield from ((f"link {name}", link) for name, link in self.links.items())

    def open(self) -> None:
        for name, instrument in self.instruments():
            self.identities[name] = instrument.open()

    def refuse_made_up_data(self) -> None:
        for name, instrument in self.instruments():
            if instrument.is_simulated and not self.is_emulated:
                raise InstrumentError(
                    name,
                    "it is a simulated device, as NI MAX can make, and its signal is made up",
                    "Name the real device. To rehearse with this one, add emulated: yes to the "
                    "rig file, and the archive will be marked as simulated.",
                )

    def make_safe(self) -> list[str]:
        """Try every clean-up, the stage's first, and say which of them failed."""
        clean_ups: list[tuple[str, Callable[[], object], str]] = []
        if self.stage:
            clean_ups.append(("stage", self.stage.stop, STAGE_NOT_STOPPED))
        if self.generator:
            warning = "The generator's output may still be on: switch it off."
            clean_ups.append(("generator", self.generator.switch_off, warning))
        for name, link in self.links.items():
            warning = f"The output of '{name}' may still be on: switch it off."
            clean_ups.append((f"link {name}", link.switch_off, warning))
        if self.load:
            to_safe_load = partial(self.load.select, self.load.config.safe_ohm)
            warning = "The load is not in its safe state: check the relays."
            clean_ups.append(("load", to_safe_load, warning))
        outcomes = [(_try(call), text) for role, call, text in clean_ups if role in self.identities]
        return [f"{warning} ({failure})" for failure, warning in outcomes if failure]

    def close(self) -> None:
        for _, instrument in self.instruments():
            _try(instrument.close)


def _try(call: Callable[[], object]) -> str:
    try:
        call()
    except BaseException as error:  # nothing at all may cancel the clean-ups that follow
        return str(error) if isinstance(error, InstrumentError) else repr(error)
    return ""
