"""Finding a protocol's and a rig's faults, and showing the plan, without opening an instrument."""

from collections import defaultdict
from dataclasses import dataclass, field

from respbench.acquisition.storage import bytes_needed
from respbench.api.arguments import FileOrMapping, Paths, as_document
from respbench.api.describe import clock_time, columns
from respbench.api.loading import load_setup, plugins_of, protocol_file, rig_file, setup_warnings
from respbench.api.rows import Rows


@dataclass(frozen=True)
class CheckResult:
    protocol: str
    rig: str
    steps: Rows = field(repr=False)  # number, name, length_s, settings, asks
    channels: tuple[str, ...]
    sample_rate_hz: float
    duration_s: float  # without homing and the operator's time
    disk_bytes: int
    warnings: list[str]
    unanswered: list[str]  # the questions that the given answers leave to the operator
    link_rates_hz: dict[str, float] = field(default_factory=dict)  # of the channels on links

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
        for name in self.channels:
            by_rate[self.link_rates_hz.get(name, self.sample_rate_hz)].append(name)
        recorded = (f"{', '.join(names)} at {rate_hz:g} Hz" for rate_hz, names in by_rate.items())
        lines = [
            columns(("step", "name", "length", "settings", "asks"), rows),
            "",
            f"{self.protocol} can run on {self.rig}: {len(self.steps)} steps, recording "
            f"{' and '.join(recorded)}.",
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
        setup = load_setup(protocol_file(protocol), rig_file(rig), subject)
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
    rates_hz = {name: link.sample_rate_hz for name, link in setup.rig.links.items()}
    link_rates_hz = {
        name: rate_hz
        for name in plan.protocol.record
        if name in setup.rig.channels and (rate_hz := rates_hz.get(setup.rig.channels[name].source))
    }
    return CheckResult(
        plan.protocol.name, setup.rig.name, steps, tuple(plan.protocol.record),
        plan.protocol.sample_rate_hz, plan.length_s, bytes_needed(plan, setup.rig, plan.steps),
        setup_warnings(setup), unanswered, link_rates_hz,
    )  # fmt: skip
