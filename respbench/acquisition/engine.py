"""One run from end to end. Every way out makes the rig safe and then seals the archive."""

import json
import traceback
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from respbench.acquisition.attempt import view_of
from respbench.acquisition.bench import Bench
from respbench.acquisition.dispatcher import Dispatcher, Interruption
from respbench.acquisition.interface import UNSAFE, Controls, Ended, OperatorInterface, RunView
from respbench.acquisition.interrupts import stopping_on_signals
from respbench.acquisition.position import PositionRecorder, describe_position
from respbench.acquisition.rig_lock import taking
from respbench.acquisition.screening import confirm, screen
from respbench.acquisition.sequence import Sequencer
from respbench.acquisition.session import Session
from respbench.acquisition.storage import check_free_space, new_journal
from respbench.acquisition.stream import BLOCK_S, Deriver, HardwareStream, SimulatedStream, Stream
from respbench.archive.journal import Ending, Record
from respbench.archive.journal_writer import JournalWriter
from respbench.archive.records import Answer, RunInfo
from respbench.archive.sealing import seal_journal
from respbench.config.errors import RespbenchError
from respbench.config.rig import Rig
from respbench.config.version import versions_of
from respbench.protocols.checks import recorded_channels
from respbench.protocols.plan import Plan, PlannedStep
from respbench.protocols.position import stage_position_name
from respbench.protocols.waveforms import WAVEFORM

_LIBRARIES = ("numpy", "scipy", "h5py", "nidaqmx", "pyvisa", "pyvisa-py", "pymodbus")


@dataclass(frozen=True)
class Job:
    plan: Plan
    rig: Rig
    steps: Sequence[PlannedStep]  # all of the plan's, or those that a resumed run still lacks
    folder: Path
    subject_id: str = ""
    speed: float | None = None  # of a simulation; None is flat out
    continues: str = ""
    provenance: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # shown to the operator, and stored as events
    deriver: Deriver | None = None  # of the rig's computed channels


def execute(job: Job, bench: Bench, interfaces: Sequence[OperatorInterface]) -> Ended:
    """Raises only for what happens before anything is recorded; later trouble is in the result."""
    check_free_space(job.plan, job.rig, job.steps, job.folder)
    dispatcher = Dispatcher(interfaces, Controls())
    ended = Ended("failed", "the run did not start", None)
    with taking(job.rig), stopping_on_signals(dispatcher.controls):
        try:
            dispatcher.tell(lambda interface: interface.begin(_view(job), dispatcher.controls))
            screening = [] if job.continues else screen(job.plan.protocol, dispatcher)
            if job.rig.stage and job.plan.uses("stage"):
                # A run that was cut short has left the stage anywhere, so a resume insists.
                confirm(job.rig.stage.cautions(), dispatcher, is_optional=not job.continues)
            ended = _record(job, bench, dispatcher, screening)
        except Interruption as interruption:
            ended = Ended("aborted", _reason(interruption), None)
        finally:
            dispatcher.withdraw_prompts()
            dispatcher.tell(lambda interface: interface.end(ended))
    return ended


def _record(job: Job, bench: Bench, dispatcher: Dispatcher, screening: Sequence[Answer]) -> Ended:
    with ExitStack() as stack:
        stack.callback(bench.close)
        bench.open()
        stream = _stream(job, bench)
        stream.derive(job.deriver)
        journal = stack.enter_context(
            new_journal(job.folder, job.plan.protocol.name, job.subject_id)
        )
        info = _run_info(job, bench)
        opening: list[Record] = [info, *stream.signals, *screening]
        for record in opening:
            journal.append(record)
        position = _position_recorder(job, stream, journal)
        session = Session(stream, journal, dispatcher)

        def start() -> None:
            stream.start(journal.append)
            session.keep(replace(info, started_at=_time_of_day(session.now_s())))
            dispatcher.tell(lambda interface: interface.recording(stream.watched))
            for warning in job.warnings:
                session.log("warning", warning)

        sequencer = Sequencer(job.steps, bench, session, position)
        ending, unsafe = _run_safely(start, sequencer, bench, session)
        bench.close()
        return replace(_seal(journal, ending, unsafe), withdrew=session.has_logged("withdrawal"))


def _run_safely(
    start: Callable[[], None], sequencer: Sequencer, bench: Bench, session: Session
) -> tuple[Ending, list[str]]:
    trouble: BaseException | None = None
    try:
        start()
        sequencer.run()
        session.stream.require_samples()
    except BaseException as error:
        trouble = error
    unsafe = bench.make_safe()
    ending = _ending(trouble, unsafe)
    try:
        for text in unsafe:
            session.log("fault", text, UNSAFE)  # at once: sealing may take a while
        session.stream.stop()
        sequencer.abandon(ending.reason)
        if isinstance(trouble, Interruption) and trouble.command.action == "withdraw":
            session.log("withdrawal", trouble.command.text)
        elif trouble and ending.status == "failed":
            session.log("fault", _reason(trouble))
        session.log_last_notes()
    except Exception as error:  # the journal must still be sealed
        ending = Ending("failed", f"{ending.reason} {_reason(error)}".strip())
    return ending, unsafe


def _ending(trouble: BaseException | None, unsafe: Sequence[str]) -> Ending:
    reason = _reason(trouble) if trouble else ""
    if unsafe:
        return Ending("failed", reason or "the rig could not be made safe")
    if trouble is None:
        return Ending("complete", "")
    is_deliberate = isinstance(trouble, Interruption | KeyboardInterrupt | SystemExit)
    return Ending("aborted" if is_deliberate else "failed", reason)


def _reason(trouble: BaseException) -> str:
    if isinstance(trouble, Interruption):
        if trouble.command.action == "withdraw":
            return "the subject withdrew"
        return trouble.command.text or "stopped by the operator"
    if isinstance(trouble, RespbenchError):
        return str(trouble)
    frame = traceback.extract_tb(trouble.__traceback__)[-1]
    return f"unexpected {trouble!r} in {Path(frame.filename).name}, line {frame.lineno}"


def _seal(journal: JournalWriter, ending: Ending, unsafe: Sequence[str]) -> Ended:
    journal.append(ending)
    try:
        unwritten = journal.close()  # first, as it may move the journal
        archive = seal_journal(journal.path, unwritten)
    except Exception as error:
        whereabouts = (
            f"The recording is safe in {journal.path}. "
            f'Seal it with: respbench recover "{journal.path.parent}"'
            if journal.path.is_file()
            else f"The recording was in {journal.path}, which is no longer there. If its disk was "
            "disconnected, connect it and run `respbench recover` on that folder."
        )
        reason = f"{ending.reason}\n{_reason(error)}\n{whereabouts}"
        return Ended("failed", reason.strip(), None, tuple(unsafe))
    return Ended(ending.status, ending.reason, archive, tuple(unsafe))


def _stream(job: Job, bench: Bench) -> Stream:
    channels, rate_hz = recorded_channels(job.plan, job.rig), job.plan.protocol.sample_rate_hz
    if job.rig.simulated:
        return SimulatedStream(bench, channels, rate_hz, job.speed)
    return HardwareStream(bench, channels, rate_hz)


def _position_recorder(job: Job, stream: Stream, journal: JournalWriter) -> PositionRecorder:
    name = stage_position_name(job.plan, job.rig, recorded_channels(job.plan, job.rig))
    if name is None or job.rig.stage is None:
        return PositionRecorder(1 / BLOCK_S, lambda block: None)  # only for the display
    signal = describe_position(name, job.rig.stage, stream.rate_hz)
    journal.append(signal)
    return PositionRecorder(signal.rate_hz, journal.append)


def _view(job: Job) -> RunView:
    simulated = job.rig.simulated or job.rig.emulated
    steps = tuple(map(view_of, job.steps))
    return RunView(job.plan.protocol.name, job.rig.name, job.subject_id, simulated, steps)


def _run_info(job: Job, bench: Bench) -> RunInfo:
    provenance = {
        "protocol": job.plan.document.text,
        "rig": job.rig.document.text,
        "instruments": json.dumps(bench.identities, indent=1),
        "versions": json.dumps(versions_of(*_LIBRARIES), indent=1),
        "planned_steps": str(len(job.plan.steps)),
        **{WAVEFORM + name: waveform.as_text() for name, waveform in job.plan.waveforms.items()},
    }
    return RunInfo(
        run_id=uuid.uuid4().hex,
        started_at=_time_of_day(0.0),
        simulated=job.rig.simulated or job.rig.emulated,
        subject_id=job.subject_id,
        protocol_name=job.plan.protocol.name,
        continues=job.continues,
        provenance={**provenance, **job.provenance},
    )


def _time_of_day(seconds_ago: float) -> str:
    moment = datetime.fromtimestamp(datetime.now().timestamp() - seconds_ago)
    return moment.astimezone().isoformat(timespec="milliseconds")
