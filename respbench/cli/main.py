"""The `respbench` command. Each command imports what it needs, so that `--help` stays quick."""

import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

import respbench
from respbench.cli import archive_commands, rig_commands, run_commands
from respbench.cli.export_command import export_command
from respbench.cli.import_command import import_command
from respbench.cli.options import BAD_INPUT, FAULT, INTERRUPTED
from respbench.cli.streams import forgiving_output

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 a fault during the work, 2 bad input with nothing touched, "
    "3 done but a protocol's limit failed, 130 interrupted.",
)

_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": run_commands.demo,
    "desktop": rig_commands.desktop,
    "list": rig_commands.list_shipped,
    "init": rig_commands.init,
    "check": run_commands.check,
    "doctor": rig_commands.doctor,
    "monitor": rig_commands.monitor,
    "emulate": rig_commands.emulate,
    "run": run_commands.run,
    "resume": run_commands.resume,
    "recover": archive_commands.recover,
    "runs": archive_commands.runs,
    "show": archive_commands.show,
    "view": archive_commands.view,
    "verify": archive_commands.verify,
    "report": archive_commands.report,
    "import": import_command,
    "export": export_command,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"respbench {respbench.__version__}")
        raise typer.Exit


@app.callback()
def _respbench(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bench tests, human studies and reports for wearable breathing sensors."""


@forgiving_output()
def main() -> None:
    # Outside a run, SIGTERM unwinds as Ctrl-C does, so that no half-written files are left.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="respbench")
    except KeyboardInterrupt:
        _leave("Interrupted.", INTERRUPTED)
    except Exception as error:
        if os.environ.get("RESPBENCH_TRACEBACK"):
            raise
        _leave(*_explain(error))
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, respbench.InputError):
        count = len(error.problems)
        return f"{error}\n{count} faults." if count > 1 else str(error), BAD_INPUT
    if isinstance(error, respbench.RespbenchError):
        return str(error), INTERRUPTED if getattr(error, "status", "") == "aborted" else FAULT
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path, the disk and permissions.", FAULT
    return (
        f"Unexpected {error!r}. This is a fault in respbench: please report it, with the details "
        "that RESPBENCH_TRACEBACK=1 shows."
    ), FAULT


def _leave(message: str, status: int) -> NoReturn:
    typer.echo(message, err=True)
    sys.exit(status)
