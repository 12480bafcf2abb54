"""The engine's side of the operator interface: many interfaces behind one object."""

from collections.abc import Callable, Sequence

from respbench.acquisition.interface import Command, Controls, OperatorInterface, Prompt
from respbench.config.errors import RespbenchError


class Interruption(Exception):
    """Carries a pause, redo, skip, stop or withdrawal out of whatever was being waited for."""

    def __init__(self, command: Command) -> None:
        super().__init__(command.action)
        self.command = command


class Dispatcher:
    """Prompts go to the first interface that takes them; everything else goes to all."""

    def __init__(self, interfaces: Sequence[OperatorInterface], controls: Controls) -> None:
        self.controls = controls
        self.failures: list[str] = []
        self._interfaces = list(interfaces)
        self._open: list[Prompt] = []

    def tell(self, call: Callable[[OperatorInterface], object]) -> None:
        for interface in tuple(self._interfaces):
            self._guarded(interface, call)

    def post(self, prompt: Prompt) -> Prompt:
        self._open.append(prompt)
        self.place_prompts()
        return prompt

    def place_prompts(self) -> None:
        """Find an interface for each open prompt that has none, as after a window has died."""
        self._open = [prompt for prompt in self._open if prompt.is_open]
        for prompt in self._open:
            if prompt.needs_interface:
                self._place(prompt)

    def withdraw_prompts(self) -> None:
        for prompt in self._open:
            prompt.withdrawn = True
        self._open.clear()

    def _place(self, prompt: Prompt) -> None:
        prompt.needs_interface = False
        if any(
            self._guarded(interface, lambda f: f.ask(prompt))
            for interface in tuple(self._interfaces)
        ):
            return
        if not prompt.is_optional:
            raise RespbenchError(
                f"There is nobody to answer '{prompt.text}'. Run it from a terminal, or give "
                "the answers in a file with --answers."
            )
        prompt.withdrawn = True

    def _guarded(
        self, interface: OperatorInterface, call: Callable[[OperatorInterface], object]
    ) -> object:
        try:
            return call(interface)
        except Exception as error:  # a display must never cost a recording
            self._interfaces.remove(interface)
            self.failures.append(f"{type(interface).__name__} failed and was dropped: {error!r}")
            for prompt in self._open:
                prompt.needs_interface = True
            return None
