"""LaTeX tables that need no package, and use booktabs and graphicx if they are loaded."""

import re
import unicodedata
from collections.abc import Sequence

from respbench.reports.model import Table
from respbench.reports.render.display import ShownCell, ShownColumn, ShownTable, rows_of, show_table

MAX_ROWS = 120
_ROWS_PER_FLOAT = 40
_WIDTH_CHARS = 105
_WRAP_CHARS = 30
_MAX_TEXT = 400

_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_MATHS = {
    "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "⋅": r"\cdot", "≤": r"\leq",
    "≥": r"\geq", "≈": r"\approx", "∞": r"\infty", "°": r"^\circ", "²": "^2", "³": "^3",
    "₀": "_0", "₁": "_1", "₂": "_2", "µ": r"\mu", "→": r"\rightarrow", "√": r"\surd",
    "<": "<", ">": ">", "|": "|", "\\": r"\backslash",
}  # fmt: skip
_TEXT = {
    "&": r"\&", "%": r"\%", "$": r"\$", "#": r"\#", "_": r"\_", "{": r"\{", "}": r"\}",
    "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}", "*": "{*}",
    "-": "-{}", "`": "{`}", '"': "''", "–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "``",
    "”": "''", "…": r"\ldots{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}",
    "Ø": r"\O{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
_PREAMBLE = r"""\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}%
\providecommand{\bottomrule}{\hline}%
\centering\footnotesize\setlength{\tabcolsep}{4pt}"""
_FIT = r"""\ifdim\wd0>\linewidth
  \ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
\fi
\makebox[\linewidth]{\usebox0}\par\smallskip"""


def escape(text: str) -> str:
    """Any text as ASCII that pdfLaTeX prints. A character that it lacks shows as its code."""
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(character: str) -> str:
    if character in _MATHS:
        return rf"\ensuremath{{{_MATHS[character]}}}"
    if character in _GREEK:
        letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{letter.title() if character.isupper() else letter.lower()}}}"
    if character in _TEXT or " " <= character <= "~":
        return _TEXT.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return rf"\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def latex_table(table: Table, caveat: str = "") -> str:
    shown = show_table(table, _ROWS_PER_FLOAT if table.role == "data" else MAX_ROWS)
    title = escape(f"{shown.title}. {caveat}." if caveat else f"{shown.title}.")
    label = re.sub(r"[^A-Za-z0-9]+", "-", table.name)
    floats: list[str] = []
    for block in shown.blocks(_WIDTH_CHARS, gap=2):
        for rows in _pages(rows_of(block)):
            caption = rf"\caption{{{title}}}\label{{tab:{label}}}"
            caption = rf"{title} (continued)\par" if floats else caption
            floats.append(_float(caption, block, rows, _notes(shown, rows)))
    return "\\clearpage\n".join(floats) if len(floats) > 8 else "\n".join(floats)


def _pages(rows: Sequence[Sequence[ShownCell]]) -> list[list[Sequence[ShownCell]]]:
    pages: list[list[Sequence[ShownCell]]] = [[]]
    used = 0
    for row in rows:
        lines = 1 + max((min(len(c.text), _MAX_TEXT) for c in row), default=0) // _WRAP_CHARS
        if used + lines > _ROWS_PER_FLOAT and pages[-1]:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += lines
    return pages


def _float(
    caption: str, block: Sequence[ShownColumn], rows: Sequence[Sequence[ShownCell]], notes: str
) -> str:
    lines = [
        r"\begin{table}[htbp]",
        _PREAMBLE,
        caption,
        rf"\smallskip\sbox0{{\begin{{tabular}}{{{''.join(map(_alignment, block)) or 'l'}}}",
        r"\toprule",
        " & ".join(map(_heading, block)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, block, row)) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        _FIT,
        rf"\parbox{{\linewidth}}{{\raggedright {notes}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _alignment(column: ShownColumn) -> str:
    return "r" if column.numeric else "p{15em}" if column.longest > _WRAP_CHARS else "l"


def _heading(column: ShownColumn) -> str:
    lines = [""]
    for word in column.heading.split():
        if lines[-1] and len(lines[-1]) + len(word) >= max(column.min_width, 9):
            lines.append("")
        lines[-1] += f" {word}"
    lines += [f"({column.unit})"] if column.unit else []
    side = "r" if column.numeric else "l"
    stacked = r"\\".join(map(escape, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _cell(column: ShownColumn, cell: ShownCell) -> str:
    if cell.footnote:
        return rf"\textsuperscript{{({cell.footnote})}}"
    text = cell.text if len(cell.text) <= _MAX_TEXT else f"{cell.text[:_MAX_TEXT]}…"
    return escape(text.replace("-", "−") if column.numeric else text)


def _notes(shown: ShownTable, rows: Sequence[Sequence[ShownCell]]) -> str:
    used = sorted({cell.footnote for row in rows for cell in row} - {0})
    notes = [escape(shown.note)] if shown.note else []
    notes += [rf"\textsuperscript{{({i})}}~{escape(shown.footnotes[i - 1])}" for i in used]
    if shown.shown_rows < shown.total_rows:
        notes.append(f"The first {shown.shown_rows} of {shown.total_rows} rows; the CSV has all.")
    return "\\par\n".join(notes)
