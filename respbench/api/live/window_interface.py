"""The window as an operator interface, inside the run's process."""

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
from respbench.api.live.messages import Depth, Form, NoForm, NoTerminal, Outcome, Reply, Signals
from respbench.api.live.process import NotStartedError, WindowProcess
from respbench.archive.records import Event, Setting, SignalInfo

FROZEN_AFTER_S = 5.0
MAX_REOPENINGS = 5
_POLL_S = 0.05
_SOURCE = "operator"


class WindowInterface(OperatorInterface):
    """Raises NotStartedError if the window cannot open.

    A window that dies or freezes hands over to the terminal. If it `is_alone`, with no terminal
    to hand over to, another is opened; and failing that the run is stopped, as nobody else could.
    """

    def __init__(self, *, is_alone: bool = False) -> None:
        self.process = WindowProcess()
        self.has_gone = threading.Event()
        self._controls = Controls()
        self._lock = threading.Lock()
        self._is_alone = is_alone
        self._is_responding, self._has_ended = True, False
        self._reopenings = 0
        self._so_far: list[object] = []  # what a new window would need to be told
        self._prompts: list[Prompt] = []
        self._shown: tuple[Prompt, Form] | None = None
        self._forms_made = 0
        self._minder = threading.Thread(target=self._mind, name="window", daemon=True)

    def begin(self, run: RunView, controls: Controls) -> None:
        self._controls = controls
        if self._is_alone:
            self._tell(NoTerminal())
        self._tell(run)
        self._minder.start()

    def ask(self, prompt: Prompt) -> bool:
        with self._lock:
            if self._is_responding and prompt not in self._prompts:
                self._prompts.append(prompt)
            return self._is_responding

    def recording(self, signals: tuple[SignalInfo, ...]) -> None:
        self._tell(Signals(signals))

    def settings_made(self, step: StepView, settings: Mapping[str, Setting]) -> None:
        depth = settings.get("depth")
        shown = depth and (depth.value if isinstance(depth.value, str) else f"{depth.value:g}")
        self._tell(Depth(f"{shown} {depth.unit}".strip() if depth else ""))

    def cue(self, cue: CueView) -> None:
        self.process.send(cue)

    def samples(self, samples: LiveSamples) -> None:
        self.process.send(samples)

    def progress(self, progress: Progress) -> None:
        self.process.send(progress)

    def notice(self, event: Event) -> None:
        self._tell(event)

    def end(self, ended: Ended) -> None:
        with self._lock:
            self._has_ended = True
            self.process.send(ended)

    def finish(self, outcome: Outcome | None, *, wait: bool = True) -> None:
        """Show the outcome, or just close. Without `wait`, the window is left to its reader."""
        if outcome is None or not self._is_responding or self.has_gone.is_set():
            self.process.close(within_s=0.0)
            return
        self.process.send(outcome)
        if wait:
            self.process.close(within_s=outcome.linger_s + FROZEN_AFTER_S)
        else:
            self.process.let_go(within_s=FROZEN_AFTER_S)

    def _tell(self, message: object) -> None:
        with self._lock:
            self._so_far.append(message)
            self.process.send(message)

    def _mind(self) -> None:
        what_happened = self._attend()
        while self._is_alone and self._reopen(what_happened):
            what_happened = self._attend()
        if self._is_alone:  # the questions stay here, so that the stop is what ends the run
            self._controls.send("stop", f"the window {what_happened}, and could not be reopened")
        else:
            self._hand_over(what_happened)
        self.has_gone.set()

    def _attend(self) -> str:
        """Until the window is lost. Says how it was."""
        # Silence is counted in polls, not by the clock, which also runs while this process stalls.
        silent_polls = 0
        while True:
            try:
                message = self.process.inbox.get(timeout=_POLL_S)
            except queue.Empty:
                silent_polls += 1
                if silent_polls * _POLL_S >= FROZEN_AFTER_S and self._is_responding:
                    if self._is_alone:
                        return "stopped responding"
                    self._hand_over("is not responding")
            else:
                if message is None:
                    return "ended unexpectedly" if self.process.exit_status else "was closed"
                silent_polls, self._is_responding = 0, True
                self._obey(message)
            self._show_next_form()

    def _reopen(self, what_happened: str) -> bool:
        self._reopenings += 1
        if self._has_ended:
            return False
        self.process.close(within_s=0.0)
        if self._reopenings > MAX_REOPENINGS:
            return False
        try:
            process = WindowProcess()
        except (NotStartedError, OSError):
            return False
        with self._lock:
            if is_wanted := not self._has_ended:
                for message in self._so_far:
                    process.send(message)
                self.process, self._shown = process, None
        if is_wanted:
            text = f"The window {what_happened}, and was opened again. The recording went on."
            self._controls.send("warning", text)
        else:
            process.close(within_s=0.0)
        return is_wanted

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
