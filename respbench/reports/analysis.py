"""The path by which plug-ins import what defines a section."""

from respbench.dataset.facts import NotMeasurableError, RunFacts
from respbench.reports.definition import Analysis, ChannelName, ChannelNames, Options, StepNames

__all__ = [
    "Analysis",
    "ChannelName",
    "ChannelNames",
    "NotMeasurableError",
    "Options",
    "RunFacts",
    "StepNames",
]
