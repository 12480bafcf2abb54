"""Every format of a report, from the one table model.

The formats are imported when they are used, so that printing a summary loads none of them.
"""

from pathlib import Path

from respbench.reports.model import Report


def write_report(report: Report, out_dir: Path, *, jobs: int = 1) -> Path:
    """Write the page, the tables and the figures into `out_dir`, and return the page's path."""
    from respbench.reports.render.folder import replacing_report
    from respbench.reports.render.formats import PAGE, write_formats

    with replacing_report(out_dir) as folder:
        write_formats(report, folder, jobs)
    return out_dir / PAGE


def notebook_html(report: Report) -> str:
    """The whole page in a sandboxed frame, so that neither it nor its host restyles the other."""
    import html
    import tempfile

    from respbench.reports.render.figures import save_figures
    from respbench.reports.render.page import render_page

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        page = render_page(report, save_figures(report, Path(folder)), None)
    return (
        f'<iframe sandbox title="{html.escape(report.title)}" srcdoc="{html.escape(page)}" '
        'style="width:100%;height:768px;border:0;resize:vertical"></iframe>'
    )
