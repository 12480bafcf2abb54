"""The options of the posture analysis."""

from pydantic import Field

from respbench.config.schema import Percent, Seconds
from respbench.reports.definition import ChannelNames, Options, StepNames


class PostureOptions(Options):
    channels: ChannelNames = Field(default=(), description="Else every effort or velocity channel.")
    steps: StepNames = Field(default=(), description="Else every step that sets a posture.")
    window_s: Seconds = Field(default=10.0, alias="window", ge=2, description="Its length.")
    stride_s: Seconds = Field(default=2.0, alias="stride", ge=0.1, description="Between windows.")
    training_percent: Percent = Field(
        default=80.0, alias="training", gt=0, lt=100, description="The first part of each posture."
    )
    gap_s: Seconds = Field(
        default=30.0, alias="gap", ge=0, description="Taken from the end of the training."
    )
    trees: int = Field(default=200, ge=4, le=5000, description="In each forest.")
    weight: float = Field(default=0.8, ge=0, le=1, description="Of the individual forest.")
    others: int = Field(
        default=3, ge=1, description="The people that a generic forest learns from."
    )
    sets: int = Field(default=1, ge=1, description="Sets of others to try, for each subject.")

    @property
    def small_trees(self) -> int:
        """For the curves and the shuffled control, which need many forests."""
        return self.trees // 4
