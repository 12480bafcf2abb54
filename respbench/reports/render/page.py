"""The page: one HTML file with no script, which asks the network for nothing."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from respbench.config.version import VERSION
from respbench.reports.model import GradedWarning, Report, Table
from respbench.reports.render import summary
from respbench.reports.render.display import printable, rows_of, show_table
from respbench.reports.render.figures import SavedFigure
from respbench.reports.render.numbers import show_headline
from respbench.reports.wording import counted

MAX_ROWS = 100
MAX_IMAGE_BYTES = 10_000_000  # a third more as base64
_MAX_OPEN_ROWS = 20
_MAX_UNSHRUNK_IN = 4.2  # a taller key figure is small on the first screen, and is shown again
_WIDTH_CHARS = 112  # what fits across A4 at the size in which tables are printed


@dataclass(frozen=True)
class FilesBeside:
    """What the page can link to."""

    tables: Mapping[str, str]  # each table's path, without a suffix
    of_sections: Sequence[Sequence[str]]


def render_page(
    report: Report, figures: Sequence[Sequence[SavedFigure]], files: FilesBeside | None
) -> str:
    """Without `files`, it is a page to be put in a frame, and links to nothing outside itself."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    drawn = [saved for own in figures for saved in own if not saved.failure]
    failed = [_not_drawn(saved) for own in figures for saved in own if saved.failure]
    key_figure = next((s for s in drawn if s.figure.key), drawn[0] if drawn else None)
    fits = key_figure and key_figure.figure.size_in[1] <= _MAX_UNSHRUNK_IN
    page = environment.get_template("page.html").render(
        report=report,
        warnings=summary.grouped_warnings([*report.graded_warnings, *failed]),
        sections=list(zip(report.sections, figures, strict=True)),
        key_figure=key_figure,
        only_on_top=key_figure if fits else None,
        images=_embedded(figures),
        files=files,
        summary=summary,
        counted=counted,
        show_table=show_table,
        show_headline=show_headline,
        is_open=_is_open,
        rows_of=rows_of,
        max_rows=MAX_ROWS,
        width_chars=_WIDTH_CHARS,
        version=VERSION,
    )
    return printable(page)


def _not_drawn(saved: SavedFigure) -> GradedWarning:
    remedy = "The tables are not affected. Send the error in its place to the analysis's author."
    return GradedWarning(f"Figure {saved.figure.name} was not drawn.", remedy)


def _is_open(table: Table) -> bool:
    """A key table, unless it is long or goes through a cohort one subject at a time."""
    if table.role != "key" or len(table.rows) > _MAX_OPEN_ROWS:
        return False
    return len({row.get("subject") or "" for row in table.rows}) <= 2


def _embedded(figures: Sequence[Sequence[SavedFigure]]) -> dict[str, str]:
    """As many as fit: key figures, then each section's first before any section's later ones."""
    ranked = [pair for section in figures for pair in enumerate(section) if not pair[1].failure]
    images, room = {}, MAX_IMAGE_BYTES
    for _, saved in sorted(ranked, key=lambda pair: (not pair[1].figure.key, pair[0])):
        if (size := saved.png.stat().st_size) <= room:
            images[saved.stem] = base64.b64encode(saved.png.read_bytes()).decode()
            room -= size
    return images
