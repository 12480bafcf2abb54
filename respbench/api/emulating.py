"""Serving the emulators."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from respbench.api.arguments import FileOrMapping, PathLike
from respbench.api.loading import load_rig, plugins_of, rig_file
from respbench.archive.disk import rename
from respbench.config.errors import InputError, Problem, import_extra
from respbench.config.rig import Rig

_FIRST_LINE = "# Written by `respbench emulate`. It holds only while that command is running.\n"
_RIG_FILE = "emulated.yaml"


@contextmanager
def emulate(
    rig: FileOrMapping = "bench",
    out: PathLike = "emulated.yaml",
    *,
    seed: int = 0,
    speed: float = 1.0,
) -> Iterator[Path]:
    """Serve emulated instruments on this computer, for the real drivers, during a `with`.

    Args:
        rig: The rig to stand in for: a file, a shipped name or a mapping.
        out: The rig file to write, which holds the emulators' addresses.
        seed: The random seed.
        speed: 1 is real time.

    Returns:
        The path of that rig file, to be given as any other function's `rig`.

    Example:
        >>> with emulate("bench") as emulated:
        ...     check("em-bench", emulated).channels
        ('chest', 'position')
    """
    with plugins_of(rig), _serving(load_rig(rig_file(rig)), Path(out), seed, speed) as path:
        yield path


@contextmanager
def _serving(rig: Rig, out: Path, seed: int, speed: float) -> Iterator[Path]:
    path = out if out.suffix in (".yaml", ".yml") else out / _RIG_FILE
    if path.exists() and not path.read_bytes().startswith(_FIRST_LINE.strip().encode()):
        cause = "this exists, and was not written by `respbench emulate`"
        raise InputError(Problem(cause, "Choose another --out.", str(path)))
    if speed != 1 and not rig.daq:
        cause = f"'{rig.name}' has no DAQ, so its runs keep the computer's own time"
        raise InputError(Problem(cause, "Leave it out.", place="--speed"))
    if rig.daq:
        import_extra("grpc", "grpc")
    from respbench.simulation.emulators.bench import EmulatedBench

    with EmulatedBench(rig, seed=seed, speed=speed) as bench:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f"{path.name}.partial")
        unfinished.write_text(_FIRST_LINE + bench.rig_text(), encoding="utf-8")
        rename(unfinished, path)  # a script may be waiting for it to appear
        yield path
