"""One function for each command, and the only place that wires the parts together."""

from respbench.config.garbage import collect_garbage_rarely

__all__ = ["collect_garbage_rarely"]
