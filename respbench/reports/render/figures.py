"""Drawing figures in one style, as PNG for the page and PDF for papers."""

import gc
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from respbench.reports.model import Figure, Report
from respbench.reports.parallel import map_with_helpers
from respbench.reports.plotting import GREY, PALETTE
from respbench.reports.render.folder import DistinctNames
from respbench.reports.render.summary import caveat

if TYPE_CHECKING:
    import matplotlib.figure

PNG_DPI = 160
_FIGURES_WORTH_A_PROCESS = 6  # a new process must import matplotlib again
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a user's "$x_1$" is text
    # Both come with matplotlib. Embedding the second in a PDF takes longer than drawing a figure.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # placing it automatically measures every tick again
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "figure.labelsize": 10,
    "figure.titlesize": 11,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@dataclass(frozen=True)
class SavedFigure:
    figure: Figure
    stem: str  # from the report's folder
    png: Path
    failure: str = ""

    @property
    def is_prominent(self) -> bool:
        """Whether it is never folded away."""
        return self.figure.key or bool(self.figure.command)


def save_figures(
    report: Report,
    folder: Path,
    jobs: int = 1,
    meanwhile: Callable[[], None] = lambda: None,
) -> list[list[SavedFigure]]:
    """For each section, its figures. One that cannot be drawn says why, and stops nothing.

    `meanwhile` is other work for this process, while other jobs begin on the figures.
    """
    figures = [figure for section in report.sections for figure in section.figures]
    names = DistinctNames()
    stems = [f"figures/{names.take(figure.name)}" for figure in figures]
    (folder / "figures").mkdir()
    paths = [folder / stem for stem in stems]
    failures = _save_all(figures, paths, caveat(report), jobs, meanwhile)
    saved = (
        SavedFigure(figure, stem, folder / f"{stem}.png", failure)
        for figure, stem, failure in zip(figures, stems, failures, strict=True)
    )
    return [[next(saved) for _ in section.figures] for section in report.sections]


def _save_all(
    figures: Sequence[Figure],
    stems: Sequence[Path],
    stamp: str,
    jobs: int,
    meanwhile: Callable[[], None],
) -> list[str]:
    helpers = min(jobs - 1, len(figures) // _FIGURES_WORTH_A_PROCESS)
    failures = {}

    def to_send() -> Iterator[tuple[bytes, Path]]:
        for figure, stem in zip(figures, stems, strict=True):
            drawn = _draw(figure, stamp)
            if helpers > 0 and (pickled := _pickled(drawn)):
                yield pickled, stem
            else:
                failures[stem] = _save(drawn, stem)

    failures.update(map_with_helpers(_save_pickled, to_send(), helpers, meanwhile, _load_libraries))
    return [failures[stem] for stem in stems]


def _load_libraries() -> None:
    for module in ("figure", "style", "backends.backend_agg", "backends.backend_pdf"):
        import_module(f"matplotlib.{module}")


def _pickled(drawn: "matplotlib.figure.Figure | str") -> bytes | None:
    """A drawing function is a closure and cannot go to a worker, but what it drew usually can."""
    try:
        return pickle.dumps(drawn)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def _save_pickled(job: tuple[bytes, Path]) -> tuple[Path, str]:
    pickled, stem = job
    return stem, _save(pickle.loads(pickled), stem)


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _draw(figure: Figure, stamp: str) -> "matplotlib.figure.Figure | str":
    import matplotlib.figure

    from respbench.reports.render.axes import label_ticks

    with _styled():
        try:
            drawn = matplotlib.figure.Figure(figure.size_in, PNG_DPI, layout="constrained")
            figure.draw(drawn)
            label_ticks(drawn)
            if stamp:
                _stamp(drawn, stamp)
        except Exception as error:  # a plug-in's figure must not cost the whole report
            return repr(error)
    return drawn


def _stamp(drawn: "matplotlib.figure.Figure", text: str) -> None:
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    drawn.text(0.995, 0.005, text, ha="right", va="bottom", color=GREY, fontsize=7.5)
    if isinstance(engine := drawn.get_layout_engine(), ConstrainedLayoutEngine):
        strip = 0.11 / drawn.get_figheight()
        engine.set(rect=(0, strip, 1, 1 - strip))


def _save(drawn: "matplotlib.figure.Figure | str", stem: Path) -> str:
    """Returns why it failed, or empty text."""
    if isinstance(drawn, str):
        return drawn
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    png, pdf = Path(f"{stem}.png"), Path(f"{stem}.pdf")
    with _styled():
        try:
            FigureCanvasAgg(drawn)
            if engine := drawn.get_layout_engine():
                engine.execute(drawn)
                drawn.set_layout_engine(None)  # else each format lays it out again
            drawn.savefig(png, dpi=PNG_DPI, pil_kwargs={"compress_level": 3})
            if any(line.get_rasterized() for axes in drawn.axes for line in axes.lines):
                gc.collect()  # each cloud of an earlier PDF still holds an image of its whole page
            drawn.savefig(pdf, dpi=300, metadata={"CreationDate": None})
        except OSError:
            raise
        except Exception as error:
            png.unlink(missing_ok=True)
            pdf.unlink(missing_ok=True)
            return repr(error)
    return ""
