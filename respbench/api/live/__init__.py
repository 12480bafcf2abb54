"""A running protocol as the live window sees it, and the link between their processes."""

from respbench.acquisition.interface import (
    UNSAFE,
    Action,
    Command,
    CueView,
    Ended,
    LiveSamples,
    Progress,
    RunView,
    StepView,
)
from respbench.archive.records import Event, SignalInfo

__all__ = [
    "UNSAFE", "Action", "Command", "CueView", "Ended", "Event", "LiveSamples", "Progress",
    "RunView", "SignalInfo", "StepView",
]  # fmt: skip
