"""Reports made by hand, to try the formats with."""

import math

import numpy as np

from respbench.dataset.facts import Source
from respbench.reports.model import Column, Figure, Limit, Missing, Report, Section, Table

AWKWARD = [
    "=1+1", "<b>", "50% & $x_1$", "../a", "Ω Ω µ μ Zoë Đức", "[red]x[/]", "-- ~^\\{#}", "@SUM(A1)",
    'a "quote", a comma\nand a line', "<r>x</r>", "http://example.invalid/", "呼吸 😀", "* [1]",
]  # fmt: skip
SOURCE = Source(1, "a.h5", "ab" * 32, "demo", "../a", "2026-01-05T09:00:00+00:00", "complete", True)


def report_of(*sections, sources=(SOURCE,), method="default", **more):
    return Report("demo <b>", method, sources, sections, **more)


def section_of(*tables, **more):
    return Section("Section", "Method.", tables, **more)


def table_of(name, rows, **more):
    names = dict.fromkeys(key for row in rows for key in row)
    return Table(name, name.title(), [Column(key, key.title()) for key in names], rows, **more)


def draw_awkward(figure):
    axes = figure.subplots()
    axes.loglog([1, 1000], [1, 20], label=r"50% & $x_1$ $\nope$ 呼吸")
    axes.legend()


def draw_badly(figure):
    raise ZeroDivisionError("<oops>")


def awkward_report():
    numbers = Table(
        "numbers",
        "Numbers",
        [Column("load_ohm", "Load", "Ω"), Column("error_mm", "Error", "mm", ".2f")],
        [
            {"load_ohm": math.inf, "error_mm": np.float64(-1.2345678901234)},
            {"load_ohm": np.int64(160), "error_mm": Missing("no tape <i> & 5%")},
            {"load_ohm": 12345.0, "error_mm": np.float32("nan")},
        ],
        role="key",
    )
    texts = table_of("../texts", [{"text": text, "ok": np.True_} for text in AWKWARD], role="key")
    wide = table_of(
        "wide",
        [
            {"subject": f"S{i}", "long": "x" * 300, "prose": "some words " * 30}
            | {f"concordance {j}": -1234.5 * j for j in range(22)}
            for i in range(3)
        ],
    )
    section = section_of(
        numbers,
        texts,
        wide,
        table_of("empty", []),
        figures=[Figure("../a", "<b>", draw_awkward), Figure("bad", "Bad", draw_badly)],
        limits=[Limit("[red]x <b>", 1.0004, 1, "mm"), Limit("lost", math.nan, 1, "mm")],
        warnings=[*AWKWARD, "y" * 400],
        files={"../a.yaml": "r: 1", "REPORT.html": "mine"},
    )
    return report_of(section, method="published", corrections=["a.h5: <b>gain</b> was 2"])
