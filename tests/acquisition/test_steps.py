import numpy as np
import pytest

from respbench import InputError, open_archive
from respbench.acquisition.interface import OperatorInterface
from tests.support.engine import Rehearsal, Script, during, when_paused
from tests.support.protocols import BELT, with_steps


def outcomes(ended):
    with open_archive(ended.archive) as archive:
        return [(step.number, step.outcome, step.reason) for step in archive.steps]


def events(ended, kind):
    with open_archive(ended.archive) as archive:
        return [event for event in archive.events if event.kind == kind]


class Slow(OperatorInterface):
    """Takes the first question of a step, and answers it some ticks later."""

    def __init__(self, step_number, ticks=3):
        self.step_number, self.ticks, self.prompt = step_number, ticks, None

    def ask(self, prompt):
        if self.prompt is None and prompt.step_number == self.step_number:
            self.prompt = prompt
        return prompt is self.prompt

    def progress(self, progress):
        if self.prompt and self.prompt.is_open:
            self.ticks -= 1
            if self.ticks < 0:
                self.prompt.offer("7", "test")


def test_steps_are_spans_of_one_unbroken_stream(tmp_path):
    ended = Rehearsal(BELT, tmp_path).run()
    assert [path.suffix for path in tmp_path.iterdir()] == [".h5"]
    with open_archive(ended.archive) as archive:
        chest = archive.signals["chest"]
        assert archive.status == "complete" and archive.info.simulated
        assert np.isfinite(chest.raw()).all() and chest.stop_s >= archive.steps[-1].stop_s
        starts = [event.time_s for event in archive.events if event.kind == "motion"]
        assert [s.start_s for s in archive.steps] == pytest.approx([t + 2 for t in starts])
        assert [s.stop_s - s.start_s for s in archive.steps] == pytest.approx([12] * 4)
        assert [s.settings["displacement"].value for s in archive.steps] == [4, 30, 10, 20]
        assert [answer.step for answer in archive.answers] == [0, 1, 2, 3]
        assert archive.info.provenance["protocol"] == BELT


def test_the_load_is_switched_only_with_the_stage_at_rest(tmp_path):
    rehearsal = Rehearsal(
        with_steps(
            "[{name: a, duration: 3 s, sweep: {load: [16 ohm, open, 800 ohm]},"
            " set: {displacement: 10 mm, breathing_rate: 30 /min}}]"
        ),
        tmp_path,
    )
    switched, select = [], rehearsal.bench.load.select
    rehearsal.bench.load.select = lambda ohm: (
        switched.append((ohm, rehearsal.bench.stage.is_moving())) or select(ohm)
    )
    rehearsal.run()
    assert switched == [(ohm, False) for ohm in (160, 16, float("inf"), 800, 160)]


def test_a_waiting_question_does_not_stall_the_stream(tmp_path):
    with open_archive(Rehearsal(BELT, tmp_path).run(Slow(1, ticks=5)).archive) as archive:
        assert archive.answers[0].time_s - archive.steps[0].stop_s >= 0.5
        assert np.isfinite(archive.signals["chest"].raw()).all()


def test_a_question_during_a_step_does_not_lengthen_it(tmp_path):
    protocol = with_steps("[{name: a, settle: 1 s, duration: 20 s, ask: {pulse: {when: during}}}]")
    with open_archive(Rehearsal(protocol, tmp_path).run(Slow(1, ticks=1)).archive) as archive:
        assert (archive.steps[0].start_s, archive.steps[0].stop_s) == pytest.approx((1, 21))
        assert 1 < archive.answers[0].time_s < 21


def test_once_per_asks_once_for_each_value(tmp_path):
    protocol = with_steps(
        "[{name: a, duration: 2 s,"
        " sweep: {displacement: [10 mm, 20 mm], breathing_rate: [20 /min, 30 /min]},"
        " ask: {circumference: {unit: mm, once_per: displacement}}}]"
    )
    script = Script()
    with open_archive(Rehearsal(protocol, tmp_path).run(script).archive) as archive:
        first, second, third, fourth = (answer.value for answer in archive.answers)
    assert len(script.prompts) == 2 and first == second != third == fourth


def test_a_manual_setting_is_asked_for_when_it_changes(tmp_path):
    protocol = with_steps(
        "[{name: a, duration: 1 s, sweep: {warmth: [20 degC, 20 degC, 30 degC]}}]",
        head="manual: {warmth: {unit: degC, say: Use the dial.}}",
    )
    script = Script()
    Rehearsal(protocol, tmp_path).run(script)
    assert [p.text for p in script.prompts] == [
        f"Set warmth to {t} degC. Use the dial." for t in (20, 30)
    ]


def test_cues_are_stored_at_their_times(tmp_path):
    protocol = with_steps(
        "[{name: a, set: {pace: 20 /min}, duration: 2 cycles},"
        " {name: b, settle: 1 s, cues: [{cue: inhale, for: 2 s}, {cue: blow, for: 6 s}]}]"
    )
    cues = events(Rehearsal(protocol, tmp_path).run(), "cue")
    assert [cue.text for cue in cues] == ["inhale", "exhale"] * 2 + ["inhale", "blow"]
    assert [cue.time_s for cue in cues] == pytest.approx([0, 1.5, 3, 4.5, 7, 9], abs=0.005)


def test_redo_keeps_the_first_attempt_marked(tmp_path):
    ended = Rehearsal(BELT, tmp_path).run(Script([(during(2), ("redo", "belt slipped"))]))
    assert outcomes(ended)[:3] == [(1, "done", ""), (2, "redone", "belt slipped"), (2, "done", "")]
    assert ended.status == "complete"


def test_redo_before_a_step_has_begun_goes_back_one(tmp_path):
    ended = Rehearsal(BELT, tmp_path).run(Script([(during(3, "preparing"), ("redo", "mistyped"))]))
    assert [o for o in outcomes(ended) if o[0] == 2] == [(2, "redone", "mistyped"), (2, "done", "")]
    assert [number for number, outcome, _ in outcomes(ended) if outcome == "done"] == [1, 2, 3, 4]


def test_skip_stops_the_motion_and_goes_on(tmp_path):
    ended = Rehearsal(BELT, tmp_path).run(Script([(during(3), ("skip", "no tape"))]))
    assert outcomes(ended)[2:] == [(3, "skipped", "no tape"), (4, "done", "")]
    with open_archive(ended.archive) as archive:
        assert archive.steps[2].stop_s - archive.steps[2].start_s < 12


def test_pause_holds_the_stage_still_then_takes_the_step_again(tmp_path):
    rehearsal, moving = Rehearsal(BELT, tmp_path), []

    def paused(now):
        return when_paused(now) and not moving.append(rehearsal.bench.stage.is_moving())

    ended = rehearsal.run(Script([(during(2), ("pause",)), (paused, ("continue",))]))
    assert moving == [False]
    assert outcomes(ended)[1:3] == [(2, "redone", "paused"), (2, "done", "")]


def test_pause_at_a_question_does_not_cost_the_recording(tmp_path):
    script = Script([(during(2, "waiting"), ("pause",)), (when_paused, ("continue",))])
    ended = Rehearsal(BELT, tmp_path).run(script, Slow(2, ticks=5))
    assert [outcome for _, outcome, _ in outcomes(ended)] == ["done"] * 4
    assert len(events(ended, "pause")) == 1


@pytest.mark.parametrize(("action", "outcome"), [("redo", "redone"), ("skip", "skipped")])
def test_only_continue_ends_a_pause(tmp_path, action, outcome):
    rehearsal, seen = Rehearsal(BELT, tmp_path), []

    def a_while_later(now):
        seen.append((now.activity, rehearsal.bench.stage.is_moving()))
        return len(seen) > 3

    lines = [
        (during(2), ("pause",)),
        (when_paused, (action, "why")),
        (a_while_later, ("continue",)),
    ]
    ended = rehearsal.run(Script(lines))
    assert set(seen) == {("paused", False)} and outcomes(ended)[1] == (2, outcome, "why")


def test_pause_in_the_last_cycle_keeps_the_recorded_span(tmp_path):
    motion = "{displacement: 10 mm, breathing_rate: 10 /min}"
    protocol = with_steps(f"[{{name: a, repeat: 2, duration: 7 s, set: {motion}}}]")
    script = Script([(lambda now: now.step_done_s > 8, ("pause",)), (when_paused, ("continue",))])
    ended = Rehearsal(protocol, tmp_path).run(script)
    assert [outcome for _, outcome, _ in outcomes(ended)] == ["done"] * 2 and not script.lines


def test_redo_at_the_first_question_of_a_step_that_only_asks_goes_back_one(tmp_path):
    protocol = with_steps("[{name: walk, duration: 2 s}, {name: rating, ask: {borg: {}}}]")
    ended = Rehearsal(protocol, tmp_path).run(
        Script([(during(2, "waiting"), ("redo", "x"))]), Slow(2)
    )
    assert [o[:2] for o in outcomes(ended)] == [
        (1, "redone"),
        (2, "interrupted"),
        (1, "done"),
        (2, "done"),
    ]


def test_back_takes_the_step_before_again_and_asks_again(tmp_path):
    ended = Rehearsal(BELT, tmp_path).run(Script([(during(2), ("back", "typed 99"))]))
    assert outcomes(ended)[:3] == [
        (1, "redone", "typed 99"),
        (2, "redone", "went back a step"),
        (1, "done", ""),
    ]
    with open_archive(ended.archive) as archive:
        assert len(archive.answers) == 5


def test_the_generator_is_off_while_the_next_instruction_waits(tmp_path):
    protocol = with_steps(
        "[{name: a, duration: 1 s, set: {offset: 1 V}}, {name: b, say: Move the leads}]"
    )
    rehearsal, outputs = Rehearsal(protocol, tmp_path), []

    class Looking(OperatorInterface):
        def ask(self, prompt):
            outputs.append(rehearsal.world.waveform)

    rehearsal.run(Looking())
    assert outputs == [None]


def test_a_load_left_by_a_crash_is_made_safe_though_the_protocol_sets_none(tmp_path):
    rehearsal = Rehearsal(with_steps("[{name: a, duration: 1 s}]"), tmp_path)
    rehearsal.world.load_ohm, loads = 16.0, []
    rehearsal.run(Script([(lambda now: now.step and loads.append(rehearsal.world.load_ohm),)]))
    assert set(loads) == {160}


def test_notes_are_stamped_with_their_time_and_step(tmp_path):
    script = Script([(during(2), ("note", "cough"), ("adverse_event", "dizzy"))])
    ended = Rehearsal(BELT, tmp_path).run(script)
    (note,), (adverse,) = events(ended, "note"), events(ended, "adverse_event")
    assert (note.text, note.step, adverse.text) == ("cough", 1, "dizzy") and 16 < note.time_s < 29


def test_a_interface_that_fails_is_dropped_and_the_run_goes_on(tmp_path):
    class Broken(OperatorInterface):
        def samples(self, samples):
            raise RuntimeError("no display")

    ended = Rehearsal(BELT, tmp_path).run(Broken())
    assert ended.status == "complete" and "no display" in events(ended, "warning")[0].text


@pytest.mark.parametrize(("consent", "asked"), [("no", ["consent"]), ("yes", ["consent", "age"])])
def test_screening_stores_nothing_of_someone_who_cannot_take_part(tmp_path, consent, asked):
    class Person(OperatorInterface):
        def ask(self, prompt):
            return prompt.offer({"consent": consent, "age": "40"}[prompt.name], "test") is None

    rules = (
        "screening: {consent: {choices: [yes, no], require: yes},"
        " age: {unit: year, require: {min: 19, max: 34}}, asthma: {choices: [yes, no]}}"
    )
    rehearsal = Rehearsal(with_steps("[{name: a, duration: 1 s}]", head=rules), tmp_path, "S01")
    script = Script()
    with pytest.raises(InputError, match="cannot take part"):
        rehearsal.run(script, Person())
    assert [prompt.name for prompt in script.prompts] == asked
    assert not list(tmp_path.iterdir()) and not rehearsal.bench.identities
