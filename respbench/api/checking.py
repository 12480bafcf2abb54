"""Finding a protocol's and a rig's faults, and showing the plan, without opening an instrument."""

from collections import defaultdict
from dataclasses import dataclass, field

from respbench.acquisition.position import MAX_RATE_HZ
from respbench.acquisition.storage import bytes_needed
from respbench.api.arguments import FileOrMapping, Paths, as_document
from respbench.api.describe import clock_time, columns
from respbench.api.loading import (
    load_setup,
    plugins_of,
    protocol_file,
    rig_file,
    setup_warnings,
)
from respbench.api.rows import Rows
from respbench.protocols.checks import STAGE, planned_channels


@dataclass(frozen=True)
class CheckResult:
    protocol: str  # its name
    rig: str  # its name
    steps: Rows = field(repr=False)  # number, name, length_s, settings, asks
    channels: tuple[str, ...]  # that the run will have, with the stage's and the computed ones
    sample_rate_hz: float  # the protocol's
    duration_s: float  # without homing and the operator's time
    disk_bytes: int  # needed while it runs
    warnings: list[str]  # what will not stop the run, such as an analysis that cannot be made
    unanswered: list[str]  # the questions that the given answers leave to the operator
    rates_hz: dict[str, float]  # of the channels that are recorded, not computed
    text_links: tuple[str, ...]  # whose lines are logged

    def __str__(self) -> str:
        rows = (
            (
                s["number"],
                s["name"],
                clock_time(float(s["length_s"] or 0)),
                s["settings"],
                s["asks"],
            )
            for s in self.steps
        )
        left = f"Left to the operator: {', '.join(self.unanswered)}"
        by_rate = defaultdict(list)
        for name, rate_hz in self.rates_hz.items():
            by_rate[rate_hz].append(name)
        recorded = [f"{', '.join(names)} at {rate_hz:g} Hz" for rate_hz, names in by_rate.items()]
        recorded += (f"the lines of {link}" for link in self.text_links)
        computed = [name for name in self.channels if name not in self.rates_hz]
        lines = [
            columns(("step", "name", "length", "settings", "asks"), rows),
            "",
            f"{self.protocol} can run on {self.rig}: {len(self.steps)} steps, recording "
            f"{' and '.join(recorded)}.",
            *[f"Computed from those: {', '.join(computed)}."] * bool(computed),
            f"Duration: {clock_time(self.duration_s)} ({self.duration_s / 60:.1f} min), plus "
            "homing and the operator's time.",
            f"Disk space: {self.disk_bytes / 1e6:.0f} MB while it runs.",
            *[left] * bool(self.unanswered),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)


def check(
    protocol: FileOrMapping,
    rig: FileOrMapping,
    *,
    subject: str = "",
    answers: FileOrMapping | None = None,
    plugins: Paths = (),
) -> CheckResult:
    """Find every fault of a protocol and a rig, or give the plan. No instrument is opened.

    Args:
        protocol: A file, a shipped protocol's name, or a mapping with a file's keys.
        rig: A file, a shipped rig's name, or a mapping.
        subject: The subject's pseudonym, on which a randomised order depends.
        answers: A file or a mapping of answers, to be checked too.
        plugins: Python files of your own drivers and analyses.

    Returns:
        The plan's `steps`, its `duration_s` and `disk_bytes`, and `warnings`. It prints as a table.

    Raises:
        InputError: With every fault that was found, in `problems`.

    Example:
        >>> rest = {"name": "rest", "duration": "2 min"}
        >>> protocol = {"name": "quiet", "sample_rate": "100 Hz", "record": ["chest"]}
        >>> check(protocol | {"steps": [rest]}, "simulated").duration_s
        120.0
    """
    with plugins_of(rig, plugins):
        setup = load_setup(protocol_file(protocol), rig_file(rig), str(subject).strip())
    plan, unanswered = setup.plan, []
    if answers is not None:
        from respbench.acquisition.answers_file import AnswersFile

        unanswered = AnswersFile(as_document(answers, "answers"), plan).unanswered()
    steps = Rows(
        ("number", "name", "length_s", "settings", "asks"),
        (
            (s.number, s.name, s.length_s, s.settings_text, ", ".join(s.source.ask))
            for s in plan.steps
        ),
    )
    channels = planned_channels(plan, setup.rig)
    rate_hz = plan.protocol.sample_rate_hz
    sources_hz = {name: link.sample_rate_hz for name, link in setup.rig.links.items()}
    sources_hz[STAGE] = min(rate_hz, MAX_RATE_HZ)
    rates_hz = {n: sources_hz.get(c.source) or rate_hz for n, c in channels.items() if c.source}
    text_links = tuple(
        name for name in plan.protocol.record if name in setup.rig.links.keys() - channels
    )
    return CheckResult(
        plan.protocol.name, setup.rig.name, steps, tuple(channels),
        plan.protocol.sample_rate_hz, plan.length_s, bytes_needed(plan, setup.rig, plan.steps),
        setup_warnings(setup), unanswered, rates_hz, text_links,
    )  # fmt: skip
