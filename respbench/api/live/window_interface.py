"""The window as one interface of the operator interface, inside the run's process."""

import queue
import threading
from collections.abc import Mapping
from dataclasses import replace

from respbench.acquisition.interface import (
    Command,
    Controls,
    CueView,
    Ended,
    LiveSamples,
    OperatorInterface,
    Progress,
    Prompt,
    RunView,
    StepView,
)
from respbench.api.live.messages import Depth, Form, NoForm, Outcome, Reply, Signals
from respbench.api.live.process import WindowProcess
from respbench.archive.records import Event, Setting, SignalInfo

FROZEN_AFTER_S = 5.0
_POLL_S = 0.05
_SOURCE = "operator"


class WindowInterface(OperatorInterface):
    """Raises NotStartedError if the window cannot open."""

    def __init__(self) -> None:
        self.process = WindowProcess()
        self.has_gone = threading.Event()
        self._controls = Controls()
        self._lock = threading.Lock()
        self._is_responding = True
        self._prompts: list[Prompt] = []
        self._shown: tuple[Prompt, Form] | None = None
        self._forms_made = 0
        self._minder = threading.Thread(target=self._mind, name="window", daemon=True)

    def begin(self, run: RunView, controls: Controls) -> None:
        self._controls = controls
        self.process.send(run)
        self._minder.start()

    def ask(self, prompt: Prompt) -> bool:
        with self._lock:
            if self._is_responding and prompt not in self._prompts:
                self._prompts.append(prompt)
            return self._is_responding

    def recording(self, signals: tuple[SignalInfo, ...]) -> None:
        self.process.send(Signals(signals))

    def settings_made(self, step: StepView, settings: Mapping[str, Setting]) -> None:
        depth = settings.get("depth")
        shown = depth and (depth.value if isinstance(depth.value, str) else f"{depth.value:g}")
        self.process.send(Depth(f"{shown} {depth.unit}".strip() if depth else ""))

    def cue(self, cue: CueView) -> None:
        self.process.send(cue)

    def samples(self, samples: LiveSamples) -> None:
        self.process.send(samples)

    def progress(self, progress: Progress) -> None:
        self.process.send(progress)

    def notice(self, event: Event) -> None:
        self.process.send(event)

    def end(self, ended: Ended) -> None:
        self.process.send(ended)

    def finish(self, outcome: Outcome | None, *, wait: bool = True) -> None:
        """Show the outcome, or just close. Without `wait`, the window is left to its reader."""
        if outcome is None or not self._is_responding:
            self.process.close(within_s=0.0)
            return
        self.process.send(outcome)
        if wait:
            self.process.close(within_s=outcome.linger_s + FROZEN_AFTER_S)
        else:
            self.process.let_go(within_s=FROZEN_AFTER_S)

    def _mind(self) -> None:
        # Silence is counted in polls, not by the clock, which also runs while this process stalls.
        silent_polls = 0
        while True:
            try:
                message = self.process.inbox.get(timeout=_POLL_S)
            except queue.Empty:
                silent_polls += 1
                if silent_polls * _POLL_S >= FROZEN_AFTER_S and self._is_responding:
                    self._hand_over("is not responding")
            else:
                if message is None:
                    break
                silent_polls, self._is_responding = 0, True
                self._obey(message)
            self._show_next_form()
        self._hand_over("ended unexpectedly" if self.process.exit_status else "was closed")
        self.has_gone.set()

    def _obey(self, message: object) -> None:
        if isinstance(message, Command):
            self._controls.send(*message)
        elif isinstance(message, Reply) and self._shown and self._shown[1].id == message.form_id:
            prompt, form = self._shown
            if wrong := prompt.offer(message.typed, _SOURCE):
                self.process.send(replace(form, wrong=wrong))

    def _show_next_form(self) -> None:
        with self._lock:
            self._prompts = [prompt for prompt in self._prompts if prompt.is_open]
            prompt = self._prompts[0] if self._prompts else None
        if prompt is not (self._shown[0] if self._shown else None):
            self._forms_made += 1
            self._shown = (prompt, _form(self._forms_made, prompt)) if prompt else None
            self.process.send(self._shown[1] if self._shown else NoForm())

    def _hand_over(self, what_happened: str) -> None:
        with self._lock:
            self._is_responding = False
            prompts, self._prompts = self._prompts, []
        text = f"The window {what_happened}. The run goes on, with its questions in the terminal."
        self._controls.send("warning", text)
        for prompt in prompts:
            prompt.needs_interface = True


def _form(number: int, prompt: Prompt) -> Form:
    if (asked := prompt.question) is None:
        return Form(number, prompt.text)
    return Form(number, prompt.text, asked.hint(), asked.unit, asked.choices, asked.optional)
