"""The path by which plug-ins import the types of a run."""

from respbench.dataset.runs import Run, Step

__all__ = ["Run", "Step"]
