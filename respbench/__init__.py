"""Bench tests, human studies and reports for wearable breathing sensors."""

import importlib
from typing import TYPE_CHECKING, Any

from respbench.config.version import VERSION

if TYPE_CHECKING:
    from respbench.api.reporting import report
    from respbench.api.running import RunEndedEarlyError, run
    from respbench.archive.reader import open_archive
    from respbench.config.errors import InputError, RespbenchError

__version__ = VERSION
__all__ = ["InputError", "RespbenchError", "RunEndedEarlyError", "open_archive", "report", "run"]

# Imported on first use, so that `respbench --help` loads none of the heavy libraries.
_HOMES = {
    "InputError": "respbench.config.errors",
    "RespbenchError": "respbench.config.errors",
    "RunEndedEarlyError": "respbench.api.running",
    "open_archive": "respbench.archive.reader",
    "report": "respbench.api.reporting",
    "run": "respbench.api.running",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'respbench' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)
