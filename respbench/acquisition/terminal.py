"""The terminal interface: progress, questions and typed commands."""

import queue
import threading

from respbench.acquisition.interface import (
    UNSAFE,
    Action,
    Controls,
    CueView,
    Ended,
    OperatorInterface,
    Progress,
    Prompt,
    RunView,
)
from respbench.acquisition.keyboard import Keyboard
from respbench.acquisition.screen import Screen, run_bar
from respbench.archive.records import Event

_COMMANDS: dict[str, Action] = {
    "note": "note", "complaint": "complaint", "adverse": "adverse_event", "pause": "pause",
    "continue": "continue", "redo": "redo", "back": "back", "skip": "skip",
    "withdraw": "withdraw", "stop": "stop",
}  # fmt: skip
_NEED_TEXT = ("note", "complaint", "adverse", "redo", "back", "skip")
HELP = (
    "Type at any time: /note TEXT, /complaint TEXT, /adverse TEXT, /pause, /continue,\n"
    "  /redo REASON, /back REASON, /skip REASON, /withdraw, /stop"
)


class Terminal(OperatorInterface):
    """Draws and reads on its own thread, so that a blocked console cannot hold up the run."""

    def __init__(self, *, attended: bool) -> None:
        self._attended = attended
        self._screen = Screen()
        self._keyboard = Keyboard(edits=self._screen.is_live)
        self._input_label = ""
        self._controls = Controls()
        self._to_show: queue.SimpleQueue[str | Prompt] = queue.SimpleQueue()
        self._prompts: list[Prompt] = []
        self._shown: Prompt | None = None
        self._progress: Progress | None = None
        self._last_number = 0
        self._input_has_ended = False
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="terminal", daemon=True)

    def begin(self, run: RunView, controls: Controls) -> None:
        self._controls, self._last_number = controls, run.steps[-1].number
        who = f", subject {run.subject_id}" if run.subject_id else ""
        kind = " (SIMULATED)" if run.simulated else ""
        self._to_show.put(f"{run.protocol} on {run.rig}{kind}{who}: {len(run.steps)} steps")
        if self._attended:
            self._keyboard.start()
            self._to_show.put(HELP)
        self._thread.start()

    def ask(self, prompt: Prompt) -> bool:
        if self._input_has_ended or not self._thread.is_alive():
            return False
        if prompt.is_optional and not self._keyboard.is_terminal:
            return False
        self._keyboard.start()
        self._to_show.put(prompt)
        return True

    def cue(self, cue: CueView) -> None:
        if self._attended:
            self._to_show.put(f"  >> {cue.text}")

    def progress(self, progress: Progress) -> None:
        step, earlier = progress.step, self._progress
        self._progress = progress
        if step and (earlier is None or earlier.step is not step):
            title = f"Step {step.number}/{self._last_number} {step.name}"
            title += f": {step.settings_text}" if step.settings_text else ""
            self._to_show.put(
                title if self._screen.is_live else f"{run_bar(progress, 40)}  {title}"
            )

    def notice(self, event: Event) -> None:
        if event.kind == "pause":
            self._to_show.put("Paused until /continue. A step that was cut short starts again.")
        elif event.about == UNSAFE:
            self._to_show.put(f"!!! {event.text}")
        elif event.kind != "fault":  # a fault ends the run, and is the last thing printed
            kind = event.kind.replace("_", " ")
            self._to_show.put(f"{kind.upper() if kind == 'alarm' else kind}: {event.text}")
            if kind in ("redo", "skip") and self._progress and self._progress.activity == "paused":
                self._to_show.put("Still paused, until /continue.")

    def end(self, ended: Ended) -> None:
        self._keyboard.stop()
        self._ending.set()
        self._thread.join(2.0)

    def _serve(self) -> None:
        ending = False
        while not ending:
            ending = self._ending.wait(0.05)
            self._read_keyboard(only_if_terminal=True)
            while not self._to_show.empty():
                item = self._to_show.get()
                if isinstance(item, str):
                    self._screen.say(item)
                elif item not in self._prompts:
                    self._prompts.append(item)
            self._show_prompt()
            self._read_keyboard(only_if_terminal=False)
            self._screen.show(self._progress, self._input_label + self._keyboard.typed)
        self._screen.close()

    def _show_prompt(self) -> None:
        self._prompts = [prompt for prompt in self._prompts if prompt.is_open]
        prompt = self._prompts[0] if self._prompts else None
        hint = prompt.question.hint() if prompt and prompt.question else "Enter when done"
        if prompt and prompt is not self._shown:
            self._screen.say(f"? {prompt.text}" + ("" if self._screen.is_live else f" [{hint}]"))
        self._shown = prompt
        self._input_label = f"[{hint[:60]}] > " if prompt else "> " * self._attended

    def _read_keyboard(self, *, only_if_terminal: bool) -> None:
        """Piped lines wait for their prompts. Typed ones never answer a prompt not yet shown."""
        if self._keyboard.is_terminal != only_if_terminal:
            return
        while self._keyboard.is_terminal or (self._shown and self._shown.is_open):
            line = self._keyboard.take()
            if line is None:
                break
            if self._keyboard.is_terminal and self._screen.is_live:
                self._screen.say(self._input_label + line)
            self._obey(line)
            if line.startswith("/") and not self._keyboard.is_terminal:
                self._ending.wait(0.3)  # the command may withdraw the prompt
        if self._keyboard.is_exhausted and self._keyboard.is_terminal:
            if self._shown:
                self._controls.send("stop", "the terminal was closed")
        elif self._keyboard.is_exhausted:
            self._input_has_ended = True
            for prompt in self._prompts:
                prompt.needs_interface = True

    def _obey(self, line: str) -> None:
        if line.startswith("/"):
            self._command(*line[1:].partition(" ")[::2])
        elif self._shown is None or not self._shown.is_open:
            self._screen.say(f"Nothing is being asked. {HELP}")
        elif self._shown.question is None and line.lower() not in ("", "ok", "y", "yes", "done"):
            self._screen.say(f"Press Enter alone when it is done. {HELP}")
        elif wrong := self._shown.offer(line, "operator"):
            self._screen.say(f"! {wrong}")

    def _command(self, word: str, text: str) -> None:
        word, text = word.lower(), text.strip()
        if word not in _COMMANDS:
            self._screen.say(HELP)
        elif word in _NEED_TEXT and not text:
            self._screen.say(f"Say what or why, as in: /{word} the belt slipped")
        else:
            self._controls.send(_COMMANDS[word], text)
