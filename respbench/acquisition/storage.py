"""Where a run is stored, and whether there is room for it."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from respbench.acquisition.position import MAX_RATE_HZ
from respbench.archive.disk import folded, free_bytes, require_folder, safe_file_name
from respbench.archive.journal import SUFFIX
from respbench.archive.journal_writer import SPARE_BYTES, JournalWriter
from respbench.archive.locks import holding
from respbench.config.errors import InputError, Problem
from respbench.config.rig import Rig
from respbench.protocols.checks import recorded_channels
from respbench.protocols.plan import Plan, PlannedStep
from respbench.protocols.position import stage_position_name

_JOURNAL_BYTES_PER_SAMPLE = 4
_PER_PROMPT_S = 30.0


def subject_folder(out: Path, subject_id: str) -> Path:
    """One folder a subject, and never one for two, so that withdrawing is deleting it."""
    if not subject_id:
        return out
    name = safe_file_name(subject_id)
    marked = f"{name}-{hashlib.sha256(subject_id.encode(errors='replace')).hexdigest()[:6]}"
    present = [path.name for path in out.iterdir()] if out.is_dir() else []
    # Windows and macOS would take s01 and S01 for one folder, and a study may be copied to them.
    is_taken = name not in present and folded(name) in map(folded, present)
    return out / (marked if name != subject_id or marked in present or is_taken else name)


def bytes_needed(plan: Plan, rig: Rig, steps: Sequence[PlannedStep]) -> int:
    """For the journal and the archive, which lie side by side while the run is sealed."""
    links = {name: link.sample_rate_hz for name, link in rig.links.items()}
    samples_per_s = sum(
        links.get(channel.source) or plan.protocol.sample_rate_hz
        for channel in recorded_channels(plan, rig).values()
    )
    if stage_position_name(plan, rig, recorded_channels(plan, rig)):
        samples_per_s += min(plan.protocol.sample_rate_hz, MAX_RATE_HZ)
    waits = sum(bool(step.instructions or step.source.ask) for step in steps)
    length_s = sum(step.length_s for step in steps) + waits * _PER_PROMPT_S
    return round(2 * length_s * samples_per_s * _JOURNAL_BYTES_PER_SAMPLE) + SPARE_BYTES


def check_free_space(plan: Plan, rig: Rig, steps: Sequence[PlannedStep], folder: Path) -> None:
    require_folder(folder)
    needed, free = bytes_needed(plan, rig, steps), free_bytes(folder)
    if free < needed:
        cause = (
            f"the run needs {needed / 1e6:.0f} MB of disk space, and {free / 1e6:.0f} MB is free"
        )
        raise InputError(Problem(cause, "Free some space, or choose another folder.", str(folder)))


@contextmanager
def new_journal(folder: Path, protocol_name: str, subject_id: str) -> Iterator[JournalWriter]:
    """A locked journal under a name that no journal or archive in the folder has."""
    parts = (subject_id, protocol_name, datetime.now().strftime("%Y%m%d-%H%M%S"))
    stem = "_".join(safe_file_name(part).replace(".", "-") for part in parts if part)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for attempt in count(1):
                path = folder / f"{stem}{'' if attempt == 1 else f'_{attempt}'}{SUFFIX}"
                is_ours = stack.enter_context(holding(path))
                if is_ours and not path.exists() and not path.with_suffix(".h5").exists():
                    break
                stack.close()
            journal = JournalWriter(path)
        except OSError as error:
            cause = f"nothing can be recorded here ({error.strerror or error})"
            raise InputError(Problem(cause, "Choose another folder.", str(folder))) from error
        stack.callback(journal.close)
        yield journal
