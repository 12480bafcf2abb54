"""The page: one HTML file with no script, which asks the network for nothing."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from respbench.config.version import VERSION
from respbench.reports.model import Report
from respbench.reports.render import summary
from respbench.reports.render.display import printable, rows_of, show_table
from respbench.reports.render.figures import SavedFigure

MAX_ROWS = 100
MAX_IMAGE_BYTES = 10_000_000  # a third more as base64
_WIDTH_CHARS = 112  # what fits across A4 at the size in which tables are printed


def render_page(
    report: Report,
    table_paths: Mapping[str, str],
    figures: Sequence[Sequence[SavedFigure]],
    files: Sequence[Sequence[str]],
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    failed = [f"Figure {s.figure.name} was not drawn." for own in figures for s in own if s.failure]
    page = environment.get_template("page.html").render(
        report=report,
        warnings=[*summary.ordered_warnings(report), *failed],
        sections=list(zip(report.sections, figures, files, strict=True)),
        images=_embedded(figures),
        table_paths=table_paths,
        summary=summary,
        show_table=show_table,
        rows_of=rows_of,
        max_rows=MAX_ROWS,
        width_chars=_WIDTH_CHARS,
        version=VERSION,
    )
    return printable(page)


def _embedded(figures: Sequence[Sequence[SavedFigure]]) -> dict[str, str]:
    """As many as fit, each section's first figures before any section's later ones."""
    ranked = [pair for section in figures for pair in enumerate(section) if not pair[1].failure]
    images, room = {}, MAX_IMAGE_BYTES
    for _, saved in sorted(ranked, key=lambda pair: pair[0]):
        if (size := saved.png.stat().st_size) <= room:
            images[saved.stem] = base64.b64encode(saved.png.read_bytes()).decode()
            room -= size
    return images
