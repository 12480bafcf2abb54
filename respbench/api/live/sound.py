"""The pacer's tones, played by what the system already has."""

import io
import shutil
import subprocess
import sys
import tempfile
import threading
import wave
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

PLAYERS: tuple[tuple[str, ...], ...] = (("afplay",), ("paplay",), ("pw-play",), ("aplay", "-q"))
_RATE_HZ, _LENGTH_S, _MAX_PLAY_S = 22_050, 0.25, 5.0
_GLIDES_HZ = {"inhale": (440.0, 660.0), "exhale": (440.0, 294.0)}
_PLAIN_HZ = 880.0


@cache
def tone(word: str) -> bytes:
    """As a WAV file. It rises for `inhale`, falls for `exhale`, and is level for any other cue."""
    count = round(_RATE_HZ * _LENGTH_S)
    pitch_hz = np.linspace(*_GLIDES_HZ.get(word, (_PLAIN_HZ, _PLAIN_HZ)), count)
    fade = np.minimum(1, 12 * np.sin(np.linspace(0, np.pi, count)) ** 2)  # or it clicks
    samples = 0.5 * fade * np.sin(2 * np.pi * np.cumsum(pitch_hz) / _RATE_HZ)
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, _RATE_HZ, count, "NONE", ""))
        writer.writeframes((samples * 32767).astype("<i2").tobytes())
    return file.getvalue()


class Speaker:
    """No call waits. `has_failed` says that the last tone found no sound device."""

    def __init__(self) -> None:
        self.has_failed = False
        self._players = list(PLAYERS)
        self._playing = threading.Thread()

    def play(self, word: str) -> None:
        """A tone is dropped if the last is still sounding: a late one would set a wrong pace."""
        if not self._playing.is_alive():
            self.has_failed = False
            self._playing = threading.Thread(target=self._play, args=(word,), daemon=True)
            self._playing.start()

    def _play(self, word: str) -> None:
        play: Callable[[bytes], None] = self._with_a_program
        if sys.platform == "win32":
            import winsound

            def play(sound: bytes) -> None:
                winsound.PlaySound(sound, winsound.SND_MEMORY | winsound.SND_NODEFAULT)

        try:
            play(tone(word.casefold()))
        except (RuntimeError, OSError, subprocess.SubprocessError):
            self.has_failed = True

    def _with_a_program(self, sound: bytes) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "tone.wav")
            path.write_bytes(sound)
            for player in [each for each in self._players if shutil.which(each[0])]:
                done = subprocess.run([*player, path], capture_output=True, timeout=_MAX_PLAY_S)
                if done.returncode == 0:
                    self._players = [player]
                    return
        raise RuntimeError("no program could play it")
