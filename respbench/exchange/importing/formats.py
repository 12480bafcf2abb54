"""Telling the formats apart: by their contents, and by their names only where there is no mark."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from respbench.config.errors import RespbenchError
from respbench.config.text import detect_encoding
from respbench.exchange.importing import labchart, lvm
from respbench.exchange.importing.acq_text import as_plain_table
from respbench.exchange.importing.delimited import DelimitedText
from respbench.exchange.importing.edf import Edf
from respbench.exchange.importing.lines import open_lines
from respbench.exchange.importing.model import ReadOptions, Recording, refusal

_EDF_START = re.compile(rb"(0[ \0]{7}|\xffBIOSEMI)[^\n]{160}.{2}\D.{2}\D.{4}\D.{2}\D[^\n]{74}")
_OTHER_FORMATS = {
    b"\x89HDF": ("an HDF5 file", "An archive needs no import; save other HDF5 data as CSV."),
    b"\xd0\xcf\x11\xe0": ("an old or locked Excel file", "Save it as .xlsx, with no password."),
    b"MATLAB": ("a MATLAB file", "Save its signals as CSV, with writetable."),
    b"TDSh": ("the index of a TDMS file", "Give the .tdms file beside it."),
}
_READABLE = "respbench reads delimited text, xlsx, LVM, TDMS, ACQ, EDF and LabChart's text export."


@contextmanager
def open_recording(path: Path, options: ReadOptions, columns_needed: int) -> Iterator[Recording]:
    """`columns_needed` is how many columns the user's choices imply, which can settle a doubt."""
    try:
        with ExitStack() as stack:
            yield _open(path, options, columns_needed, stack)
    except RespbenchError:
        raise
    except Exception as error:  # the formats' libraries report damage in many ways
        cause = f"it cannot be read, and may be damaged ({type(error).__name__}: {error})"
        remedy = f"Check that the program that wrote it can open it. {_READABLE}"
        raise refusal(path, cause, remedy) from error


def _open(path: Path, options: ReadOptions, columns_needed: int, stack: ExitStack) -> Recording:
    file = stack.enter_context(path.open("rb"))
    head = file.read(4096)
    file.seek(0)
    if head.startswith(b"TDSm"):
        from respbench.exchange.importing.tdms import Tdms

        return Tdms(path, file, options)
    if head.startswith(b"PK\3\4"):
        from respbench.exchange.importing.workbook import open_sheet

        lines = stack.enter_context(open_sheet(path, options))
        table = DelimitedText(path, lines, replace(options, delimiter="\t"), columns_needed)
        table.format_name = "an Excel workbook"
        return table
    _refuse_others(path, head)
    if _EDF_START.match(head):
        _refuse_part(path, options)
        return Edf(path, file)
    if path.suffix.lower() == ".acq":
        from respbench.exchange.importing.acq import AcqKnowledge

        _refuse_part(path, options)
        return AcqKnowledge(path, file)
    text = head.decode(detect_encoding(head), errors="replace")
    if not head.startswith(b"\x1f\x8b") and len(re.findall("[\1-\6\16-\31]", text)) > 8:
        raise refusal(path, "this is neither text nor a known format", _READABLE)
    return _open_text(path, options, columns_needed, stack)


def _open_text(
    path: Path, options: ReadOptions, columns_needed: int, stack: ExitStack
) -> Recording:
    lines = stack.enter_context(open_lines(path, options))
    top = lines.peek(12)
    if not top:
        raise refusal(path, "the file is empty", "Check that it is the right file.")
    if any(line.startswith(lvm.SIGNATURE) for line in top):
        return lvm.LabViewText(path, lines, options)
    if any(line.startswith("ChannelTitle=") or re.match(r"Interval=\t", line) for line in top):
        return labchart.LabChartText(path, lines, options)
    _refuse_part(path, options)
    return DelimitedText(path, lines, as_plain_table(lines, options), columns_needed)


def _refuse_others(path: Path, head: bytes) -> None:
    for start, (what, remedy) in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise refusal(path, f"this is {what}", remedy)
    if path.suffix.lower() in (".adicht", ".adidat"):
        remedy = "In LabChart, export it as a LabChart text file, with block headers."
        raise refusal(path, "this is LabChart's own format, which is not public", remedy)


def _refuse_part(path: Path, options: ReadOptions) -> None:
    if options.part is not None:
        raise refusal(path, "this format has no parts to choose from", "Leave out --part.")
