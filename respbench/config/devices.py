"""What a rig file says about each role of instrument, whatever its make.

A driver's own settings, such as its address, are fields of a subclass that the driver defines.
"""

import math
from typing import Annotated

from pydantic import BeforeValidator, Field

from respbench.config.accuracy import accuracy_in
from respbench.config.quantities import parse_quantity
from respbench.config.schema import Hertz, InUnit, Millimetres, Ohms, Schema, Seconds, Volts

__all__ = ["DaqConfig", "GeneratorConfig", "LinkConfig", "LoadConfig", "MeterConfig", "StageConfig"]

OPEN_CIRCUIT_OHM = math.inf


def parse_load_ohm(text: object) -> float:
    return OPEN_CIRCUIT_OHM if str(text).lower() == "open" else parse_quantity(str(text), "ohm")


LoadOhms = Annotated[
    float, Field(allow_inf_nan=True), BeforeValidator(parse_load_ohm, json_schema_input_type=str)
]


class DeviceConfig(Schema):
    driver: str = Field(description="The driver's name; `respbench list` shows them.")


class DaqConfig(DeviceConfig):
    max_sample_rate_hz: Hertz = Field(
        alias="max_sample_rate", gt=0, description="The limit for all channels together."
    )
    accuracy: Annotated[str, accuracy_in("V")] = Field(
        default="", description="For uncertainty budgets, such as 0.05 % + 0.5 mV."
    )


class StageConfig(DeviceConfig):
    travel_mm: Millimetres = Field(alias="travel", gt=0, description="The usable travel.")
    max_speed_mm_s: Annotated[float, InUnit("mm/s")] = Field(
        alias="max_speed", gt=0, description="No step may ask for more."
    )
    max_acceleration_mm_s2: Annotated[float, InUnit("mm/s^2")] = Field(
        default=500.0, alias="max_acceleration", gt=0, description="No step may ask for more."
    )
    longest_motion_s: Seconds = Field(
        default=900.0,
        alias="longest_motion",
        gt=0,
        description="The longest motion one step may command, and so the longest that the "
        "stage can run on if the computer dies.",
    )
    read_position: bool = Field(
        default=True,
        description="No if the position that the stage reports in motion cannot be trusted; "
        "the commanded one is then recorded.",
    )
    accuracy: Annotated[str, accuracy_in("mm")] = Field(
        default="", description="For uncertainty budgets, such as 5 um."
    )

    def cautions(self) -> list[str]:
        """What the operator must know before any run that moves this stage."""
        return []


class LoadConfig(DeviceConfig):
    relays_ohm: dict[int, Annotated[Ohms, Field(gt=0)]] = Field(
        alias="relays", min_length=1, description="Each relay's number and its resistor."
    )
    safe_ohm: LoadOhms = Field(
        default=OPEN_CIRCUIT_OHM,
        alias="safe",
        description="The load left connected when a run ends: `open` or one of the resistors.",
    )

    def relay_for(self, load_ohm: float) -> int | None:
        """The relay whose resistor is within 0.1% of `load_ohm`, if there is one."""
        for relay, ohm in self.relays_ohm.items():
            if math.isclose(ohm, load_ohm, rel_tol=1e-3):
                return relay
        return None


class GeneratorConfig(DeviceConfig):
    max_voltage_v: Volts = Field(
        alias="max_voltage", gt=0, description="The output may never pass plus or minus this."
    )


class MeterConfig(DeviceConfig):
    pass


class LinkConfig(DeviceConfig):
    sample_rate_hz: Hertz | None = Field(
        default=None,
        alias="sample_rate",
        gt=0,
        description="The sensor's nominal rate. Without it, the link carries lines of text.",
    )

    @property
    def packet_period_s(self) -> float:
        """The nominal time from one arrival of samples to the next; zero for text."""
        return 1 / (self.sample_rate_hz or math.inf)

    def inputs(self) -> tuple[str, ...] | None:
        """The names that a channel's `input` may take, or None if any will do."""
        return None

    def unit_of(self, channel_input: str) -> str | None:
        """The unit in which an input is read, or None if its numbers are bare counts."""
        return None
