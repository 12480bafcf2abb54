"""What defines a section of a report: its options, and how it is measured and summarised."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, Field, ValidationInfo

from respbench.config.catalogue import Catalogue
from respbench.config.errors import BadValueError, suggest
from respbench.config.schema import OneOrMore, Schema
from respbench.dataset.facts import RunFacts
from respbench.reports.model import Method, Section

if TYPE_CHECKING:
    from respbench.dataset.runs import Run
    from respbench.protocols.plan import Plan

# The names that exist, by "channel" and "step". Absent when they are not known.
KnownNames = Mapping[str, Collection[str]]


def _existing(what: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        known = (info.context or {}).get(what)
        axes = name.split("+") if what == "channel" else [name]
        if known is not None and name not in known and not all(axis in known for axis in axes):
            raise BadValueError(f"the protocol has no {what} '{name}'", suggest(name, known))
        return name

    return AfterValidator(check)


ChannelName = Annotated[str, _existing("channel")]
ChannelNames = Annotated[tuple[ChannelName, ...], OneOrMore]
ReferenceName = Annotated[
    ChannelName | None, Field(description="A flow or volume channel; else the first.")
]
StepNames = Annotated[tuple[Annotated[str, _existing("step")], ...], OneOrMore]


class Options(Schema):
    """One entry of a protocol's `report`. Each analysis adds its own keys in a subclass."""

    analysis: str = Field(description="The analysis's name.")
    enabled: bool = Field(default=True, description="No leaves out an automatic analysis.")

    def unmet_needs(self, plan: "Plan") -> Iterable[BadValueError]:
        """What the protocol lacks for this analysis, so that `check` says it before the run."""
        return ()


ItsOptions = TypeVar("ItsOptions", bound=Options)
Measured = TypeVar("Measured")


@dataclass(frozen=True)
class Analysis(Generic[ItsOptions, Measured]):
    """Two halves, so that a cohort of any size is read one run at a time, on any core.

    `measure` reads one run and returns something small that can be pickled. `summarise` turns
    the results of all the runs that could be measured (at least one) into a section, or None if
    there is nothing to say. Either may raise NotMeasurableError.
    """

    options: type[ItsOptions]
    measure: Callable[["Run", ItsOptions, Method], Measured]  # called for each run
    # Called once, with each run's facts and result.
    summarise: Callable[[Sequence[tuple[RunFacts, Measured]], ItsOptions, Method], Section | None]
    # For an automatic analysis: whether to add it, with default options, when it is not named.
    applies: Callable[["Run"], bool] | None = None
    sees_left_out: bool = False  # it is also given the runs whose data must not be used
    displaces: tuple[str, ...] = ()  # automatic analyses that make no sense beside it
    # Further warnings from the section with and without hand edits, if there are any.
    about_edits: Callable[[Section, Section], Iterable[str]] | None = None


AnalysisCatalogue = Catalogue[Analysis[Any, Any]]
