"""A step that is taken again runs as it would have the first time, or says how it did run."""

from respbench import open_archive
from tests.support.engine import Rehearsal, Script, during
from tests.support.protocols import with_steps


def retaken(folder, steps, head=""):
    """Go back from the second step. Gives the operator, the bench's states and the last take."""
    rehearsal, states = Rehearsal(with_steps(steps, head=head), folder), []

    def note(now):
        world = rehearsal.world
        if is_now := during(1)(now):
            states.append((world.load_ohm, world.stage_position_mm(world.time_s), world.waveform))
        return is_now

    operator = Script([(note,), (during(2), ("back",)), (note,)])
    with open_archive(rehearsal.run(operator).archive) as archive:
        (again,) = (s for s in archive.steps if s.number == 1 and s.outcome == "done")
    return operator, states, again


def test_the_instruments_are_put_back(tmp_path):
    later = "{load: 16 ohm, position: 5 mm, offset: 1 V}"
    steps = f"[{{name: a, duration: 20 s}}, {{name: b, set: {later}, duration: 20 s}}]"
    _, states, _ = retaken(tmp_path, steps)
    assert states == [(160, 0, None)] * 2


def test_a_manual_setting_that_cannot_be_undone_is_recorded(tmp_path):
    steps = "[{name: a, duration: 20 s}, {name: b, set: {washes: 5}, duration: 20 s}]"
    _, _, again = retaken(tmp_path, steps, "manual: {washes: {}}")
    assert again.settings["washes"].value == 5


def test_its_groups_instruction_is_given_again(tmp_path):
    steps = (
        "[{name: g, say: Sit, steps: [{name: a, duration: 20 s}, {name: b, duration: 20 s}]},"
        " {name: c, say: Stand, duration: 20 s}]"
    )
    operator = Script([(during(3), ("back",))])
    Rehearsal(with_steps(steps), tmp_path).run(operator)
    assert [prompt.text for prompt in operator.prompts] == ["Sit", "Stand", "Sit", "Stand"]
