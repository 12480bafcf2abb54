"""Bench tests, human studies and reports for wearable breathing sensors."""

import importlib
from typing import TYPE_CHECKING, Any

from respbench.config.version import VERSION

if TYPE_CHECKING:
    from respbench.api.archives import recover as recover
    from respbench.api.archives import show as show
    from respbench.api.archives import verify as verify
    from respbench.api.checking import check as check
    from respbench.api.demonstration import demo as demo
    from respbench.api.desktop.launch import desktop as desktop
    from respbench.api.doctor import doctor as doctor
    from respbench.api.emulating import emulate as emulate
    from respbench.api.exporting import export as export
    from respbench.api.importing import import_file as import_file
    from respbench.api.importing import import_folder as import_folder
    from respbench.api.importing import preview as preview
    from respbench.api.lab_folder import init as init
    from respbench.api.lab_folder import list_shipped as list_shipped
    from respbench.api.monitoring import monitor as monitor
    from respbench.api.reporting import report as report
    from respbench.api.resuming import resume as resume
    from respbench.api.running import RunEndedEarlyError as RunEndedEarlyError
    from respbench.api.running import run as run
    from respbench.api.runs import list_runs as list_runs
    from respbench.api.runs import load as load
    from respbench.api.viewing.launch import view as view
    from respbench.archive.reader import open_archive as open_archive
    from respbench.config.errors import InputError as InputError
    from respbench.config.errors import RespbenchError as RespbenchError
    from respbench.dataset.facts import NotMeasurableError as NotMeasurableError

__version__ = VERSION

# Imported on first use, so that `respbench --help` loads none of the heavy libraries.
_HOMES = {
    "InputError": "respbench.config.errors",
    "RespbenchError": "respbench.config.errors",
    "NotMeasurableError": "respbench.dataset.facts",
    "RunEndedEarlyError": "respbench.api.running",
    "check": "respbench.api.checking",
    "demo": "respbench.api.demonstration",
    "desktop": "respbench.api.desktop.launch",
    "doctor": "respbench.api.doctor",
    "emulate": "respbench.api.emulating",
    "export": "respbench.api.exporting",
    "import_file": "respbench.api.importing",
    "import_folder": "respbench.api.importing",
    "init": "respbench.api.lab_folder",
    "list_runs": "respbench.api.runs",
    "list_shipped": "respbench.api.lab_folder",
    "load": "respbench.api.runs",
    "monitor": "respbench.api.monitoring",
    "open_archive": "respbench.archive.reader",
    "preview": "respbench.api.importing",
    "recover": "respbench.api.archives",
    "report": "respbench.api.reporting",
    "resume": "respbench.api.resuming",
    "run": "respbench.api.running",
    "show": "respbench.api.archives",
    "verify": "respbench.api.archives",
    "view": "respbench.api.viewing.launch",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'respbench' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
