"""The corrections that the viewer offers, before the user gives a reason."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Proposal:
    """`fields` may be retyped, and `keys` may not. All are keys of a corrections file."""

    title: str
    keys: Mapping[str, str]
    fields: Mapping[str, str] = field(default_factory=dict)
    may_cover_all_channels: bool = False

    def entry(self, typed: Mapping[str, str], reason: str, all_channels: bool) -> dict[str, str]:
        keys = {k: v for k, v in self.keys.items() if k != "channel" or not all_channels}
        place = {k: v for k, v in keys.items() if k != "exclude"}  # to read as a sentence
        return place | dict(typed) | keys | {"reason": reason}


def leave_out_span(channel: str, start_s: float, stop_s: float, precision_s: float) -> Proposal:
    times = {"from": seconds_text(start_s, precision_s), "to": seconds_text(stop_s, precision_s)}
    return Proposal(f"Leave out {channel}", {"channel": channel, "exclude": "yes"}, times, True)


def add_breath(channel: str, time_s: float) -> Proposal:
    fields = {"add_breath": seconds_text(time_s, 0.01)}
    return Proposal(f"Add a breath to {channel}", {"channel": channel}, fields)


def remove_breath(channel: str, peak_s: float) -> Proposal:
    keys = {"channel": channel, "remove_breath": seconds_text(peak_s, 0.01)}
    return Proposal(f"Remove the breath of {channel} at {keys['remove_breath']}", keys)


def shift_channel(channel: str, by_s: float, precision_s: float) -> Proposal:
    fields = {"shift": seconds_text(by_s, precision_s)}
    return Proposal(f"Move {channel} in time", {"channel": channel}, fields)


def drop_step(number: int, name: str) -> Proposal:
    return Proposal(f"Leave out step {number}, {name}", {"step": str(number), "exclude": "yes"})


def fix_answer(name: str, step_number: int | None, value: str) -> Proposal:
    step = {} if step_number is None else {"step": str(step_number)}
    return Proposal(f"Correct {name}", step | {"answer": name}, {"value": value})


def with_seconds(text: str) -> str:
    """The viewer's times are all in seconds, so a bare number is too."""
    return f"{text.strip()} s" if text.strip()[-1:].isdigit() else text


def seconds_text(time_s: float, precision_s: float) -> str:
    """With no more digits than the mouse could mean."""
    return f"{time_s:z.{max(math.ceil(-math.log10(precision_s) - 1e-9), 0)}f} s"
