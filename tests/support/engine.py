"""Running the engine on the simulated rig with a scripted operator and instruments to spy on."""

from dataclasses import dataclass, field

from respbench.acquisition.engine import Job, execute
from respbench.acquisition.interface import OperatorInterface
from respbench.api.loading import archived, load_setup, rig_file
from respbench.api.simulated_people import SimulatedOperator, SimulatedScene
from respbench.api.wiring import bench_for, make_world


@dataclass
class Script(OperatorInterface):
    """Each line is (when, commands): the commands are sent once `when(progress)` first holds."""

    lines: list = field(default_factory=list)
    prompts: list = field(default_factory=list)

    def begin(self, run, controls):
        self.controls = controls

    def ask(self, prompt):
        self.prompts.append(prompt)
        return False

    def progress(self, progress):
        if self.lines and self.lines[0][0](progress):
            for command in self.lines.pop(0)[1:]:
                self.controls.send(*command)


def during(number, activity="recording"):
    return lambda now: now.step and now.step.number == number and now.activity == activity


def when_paused(now):
    return now.activity == "paused"


class Rehearsal:
    def __init__(self, protocol, folder, subject="", rig="simulated"):
        setup = load_setup(archived(protocol, "test.yaml"), rig_file(rig), subject)
        self.world = make_world(setup.rig, 0, subject, on_person=not setup.plan.uses("stage"))
        self.bench = bench_for(setup.plan, setup.rig, self.world)
        self.job = Job(setup.plan, setup.rig, setup.plan.steps, folder, subject)

    def fail(self, instrument, method, on_call, error):
        """Make one call of an instrument's method raise."""
        target, calls = getattr(self.bench, instrument), []
        real = getattr(target, method)

        def failing(*arguments):
            calls.append(arguments)
            if len(calls) == on_call:
                raise error
            return real(*arguments)

        setattr(target, method, failing)

    def run(self, *interfaces):
        simulation = [SimulatedScene(self.world), SimulatedOperator(self.world)]
        return execute(self.job, self.bench, [*interfaces, *simulation])
