"""What a protocol may say about the agreement analysis."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from respbench.config.errors import BadValueError
from respbench.config.schema import OneOrMore, Percent, PerMinute, Schema, Seconds
from respbench.reports.definition import ChannelName, ChannelNames, Options, StepNames
from respbench.sections.common.comparison import TRAINING_PERCENT

OneSiteModel = Literal["proportional", "linear", "power_law"]


class AgreementLimits(Schema):
    """Each holds for every phase and channel."""

    max_rate_mae_per_min: PerMinute | None = Field(
        default=None, alias="max_rate_mae", ge=0, description="Of the windows' rates."
    )
    max_volume_mae_percent: Percent | None = Field(
        default=None, alias="max_volume_mae", ge=0, description="Of the test breaths' volumes."
    )
    min_coverage_percent: Percent | None = Field(
        default=None, alias="min_coverage", ge=0, le=100, description="Of rate and of volume."
    )
    min_sensitivity_percent: Percent | None = Field(
        default=None, alias="min_sensitivity", ge=0, le=100, description="Real breaths found."
    )
    min_precision_percent: Percent | None = Field(
        default=None,
        alias="min_precision",
        ge=0,
        le=100,
        description="Breaths found that are real.",
    )
    max_missed: int | None = Field(default=None, ge=0, description="Breaths, in all runs.")
    max_extra: int | None = Field(default=None, ge=0, description="Breaths, in all runs.")
    max_invented: int | None = Field(
        default=None, ge=0, description="Extra breaths while the reference pauses."
    )
    max_missed_pauses: int | None = Field(
        default=None, ge=0, description="The reference's pauses that the sensor does not show."
    )
    max_false_pauses: int | None = Field(
        default=None, ge=0, description="The sensor's pauses while the reference breathes."
    )


class AgreementOptions(Options):
    channels: ChannelNames = Field(default=(), description="The sensors; else all of them.")
    reference: ChannelName | None = Field(
        default=None, description="Any breathing channel; else the first flow, volume or co2."
    )
    together: ChannelNames | None = Field(
        default=None, description="Two sites to judge as one too; else the sensors, if two."
    )
    steps: StepNames = Field(default=(), description="Steps or groups; else those with a phase.")
    models: Annotated[tuple[OneSiteModel, ...], OneOrMore] = Field(
        default=("proportional", "linear", "power_law"),
        min_length=1,
        description="The volume models to choose from, the preferred first.",
    )
    training_percent: Percent = Field(
        default=TRAINING_PERCENT,
        alias="training",
        ge=5,
        le=95,
        description="The share of each phase's breaths, from its start, that calibrates.",
    )
    window_s: Seconds = Field(default=30.0, alias="window", ge=5, description="Of each rate.")
    btps: bool = Field(default=False, description="Correct the reference from room conditions.")
    compare_published: bool = Field(
        default=False, description="Show the EM belt study's own method beside the default."
    )
    limits: AgreementLimits = Field(default=AgreementLimits(), description="Pass or fail.")

    @field_validator("together")
    @classmethod
    def _two_sites_or_none(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and not len(names) == len(set(names)) == 2:
            raise BadValueError("two different channels are needed", "Name two, or write [].")
        return names
