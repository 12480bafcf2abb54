"""A belt's bench calibration file, which a report writes and a rig file names."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from respbench.config.devices import LoadOhms
from respbench.config.document import Document
from respbench.config.schema import InUnit, Schema, validate


class BeltCalibration(Schema):
    """The change in circumference is `r * (integral + c0)`, at this load only."""

    r_cm_per_v_s: Annotated[float, InUnit("cm/V/s")] = Field(
        alias="r", gt=0, description="The change in circumference for each V*s."
    )
    c0_v_s: Annotated[float, InUnit("V*s")] = Field(
        alias="c0", description="What the belt loses in each inspiration."
    )
    load_ohm: LoadOhms | None = Field(
        default=None, alias="load", description="The only load at which it holds."
    )
    channel: str = Field(default="", description="The channel that was calibrated.")
    simulated: bool = Field(default=False, description="Yes if it came from a simulated run.")
    archives: tuple[str, ...] = Field(default=(), description="Its sources' checksums.")

    def other_loads(self, loads_ohm: Iterable[float]) -> list[float]:
        """Those of the loads at which this calibration does not hold."""
        own_ohm = self.load_ohm
        return [
            ohm for ohm in loads_ohm if own_ohm and not math.isclose(ohm, own_ohm, rel_tol=0.01)
        ]


def read_calibration(document: Document) -> BeltCalibration:
    calibration = validate(BeltCalibration, document)
    document.raise_problems()
    assert calibration is not None
    return calibration
