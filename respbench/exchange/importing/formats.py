"""Telling the formats apart: by their contents, and by their names only where there is no mark."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from respbench.config.errors import RespbenchError
from respbench.config.text import detect_encoding
from respbench.exchange.importing import limits
from respbench.exchange.importing.binary import acq, arrays, edf, hdf5, mat, tdms, wav, wfdb, xdf
from respbench.exchange.importing.model import ReadOptions, Recording, SettleableError, refusal
from respbench.exchange.importing.text import dialects, labchart, lvm, workbook
from respbench.exchange.importing.text.delimited import DelimitedText
from respbench.exchange.importing.text.dialects import Preamble, Recogniser
from respbench.exchange.importing.text.lines import Lines, line_at, open_lines
from respbench.exchange.importing.text.serial_log import serial_log
from respbench.exchange.importing.text.siemens_pmu import is_pmu_log, siemens_pmu
from respbench.exchange.importing.titles import choose_part

_EDF_START = re.compile(rb"(0[ \0]{7}|\xffBIOSEMI)[^\n]{160}.{2}\D.{2}\D.{4}\D.{2}\D[^\n]{74}")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DIALECTS: tuple[Recogniser, ...] = (
    dialects.bids,
    dialects.opensignals,
    dialects.acqknowledge,
    dialects.rigol,
    dialects.tektronix_beside,
    dialects.oscilloscope,
    dialects.vernier,
    dialects.siemens_ticks,
    siemens_pmu,
    dialects.empatica,
    dialects.signals_in_rows,
    serial_log,
)
_READABLE = "respbench reads text, Excel, LVM, TDMS, ACQ, EDF, MAT, HDF5, WAV, WFDB and XDF."
_QUOTED_CHARACTERS = 100


@contextmanager
def open_recording(path: Path, options: ReadOptions, columns_needed: int) -> Iterator[Recording]:
    """`columns_needed` is how many columns the user's choices imply, which can settle a doubt."""
    try:
        with ExitStack() as stack:
            yield _open(path, options, columns_needed, stack)
    except SettleableError as error:
        _quote_line(error, path, options)
        raise
    except RespbenchError:
        raise
    except Exception as error:  # the formats' libraries report damage in many ways
        cause = (
            f"it cannot be read, and may be damaged ({type(error).__name__}: {str(error)[:200]})"
        )
        remedy = f"Check that the program that wrote it can open it. {_READABLE}"
        raise refusal(path, cause, remedy) from error


def _open(path: Path, options: ReadOptions, columns_needed: int, stack: ExitStack) -> Recording:
    file = stack.enter_context(path.open("rb"))
    head = file.read(4096)
    file.seek(0)
    if head.startswith(b"PK\3\4"):
        return _open_zip(path, file, options, columns_needed, stack)
    if head.startswith(_OLD_OFFICE):
        lines = stack.enter_context(workbook.open_xls(path, options))
        return _sheet(path, lines, options, columns_needed)
    if binary := _open_binary(path, file, head, options, stack):
        return binary
    if path.suffix.lower() in (".adicht", ".adidat"):
        remedy = "In LabChart, export it as a LabChart text file, with block headers."
        raise refusal(path, "this is LabChart's own format, which is not public", remedy)
    if head.startswith(b"TDSh"):
        raise refusal(path, "this is the index of a TDMS file", "Give the .tdms file beside it.")
    text = head.decode(detect_encoding(head), errors="replace")
    is_binary = len(re.findall("[\1-\6\16-\31]", text)) > max(8, text.count("\n"))
    if is_binary and not head.startswith(b"\x1f\x8b"):
        raise refusal(path, "this is neither text nor a known format", _READABLE)
    lines = stack.enter_context(open_lines(path, options, wraps=is_pmu_log(path, text)))
    return _open_text(path, lines, options, columns_needed)


def _open_binary(
    path: Path, file: BinaryIO, head: bytes, options: ReadOptions, stack: ExitStack
) -> Recording | None:
    suffix = path.suffix.lower()
    if head.startswith(b"TDSm"):
        return tdms.Tdms(path, file, options)
    if head.startswith(b"XDF:"):
        return xdf.Xdf(path, options)
    if header := wfdb.header_of(path):
        _refuse_part(path, options)
        return wfdb.WfdbRecord(header)
    if _HDF5 in (head[:8], head[512:520], head[1024:1032], head[2048:2056]):
        found = stack.enter_context(hdf5.open_arrays(path))
        return arrays.NamedArrays(
            path, found, options, "MATLAB" if head[:6] == b"MATLAB" else "HDF5"
        )
    if head[126:128] in (b"IM", b"MI") and head[:1].isalpha() and b"\0" in head[124:126]:
        return arrays.NamedArrays(path, mat.load_arrays(path, file, options), options, "MATLAB")
    if suffix == ".mat" and b"\0" in head[:4]:
        return arrays.NamedArrays(path, mat.load_arrays(path, file, options), options, "MATLAB")
    if re.match(rb"(RIF[FX]|RF64)....WAVE", head, re.S):
        _refuse_part(path, options)
        return wav.Wav(path, head)
    if _EDF_START.match(head):
        _refuse_part(path, options)
        return edf.Edf(path, file)
    if suffix == ".acq":
        _refuse_part(path, options)
        return acq.AcqKnowledge(path, file)
    return None


def _open_zip(
    path: Path, file: BinaryIO, options: ReadOptions, columns_needed: int, stack: ExitStack
) -> Recording:
    """A workbook, or the folder of tables that a phone's app shares."""
    folder = stack.enter_context(zipfile.ZipFile(file))
    members = {member.filename: member for member in folder.infolist()}
    if "[Content_Types].xml" in members:
        lines = stack.enter_context(workbook.open_xlsx(path, list(members.values()), options))
        return _sheet(path, lines, options, columns_needed)
    tables = [
        name
        for name, member in members.items()
        if re.search(r"\.(csv|tsv|txt)$", name, re.I) and member.file_size
        and not re.search(r"(^|/)(meta|annotation|readme|__MACOSX)", name, re.I)
    ]  # fmt: skip
    if not tables:
        raise refusal(path, "this zip file holds no table of text", "Unpack it, and give one file.")
    member = members[choose_part(path, "table", tables, tables, options.part)]
    limits.check_packing(path, member.compress_size, member.file_size)
    lines = stack.enter_context(open_lines(path, options, stack.enter_context(folder.open(member))))
    return _open_text(path, lines, replace(options, part=None), columns_needed)


def _sheet(path: Path, lines: Lines, options: ReadOptions, columns_needed: int) -> Recording:
    preamble = Preamble("an Excel workbook")
    return DelimitedText(path, lines, replace(options, delimiter="\t"), columns_needed, preamble)


def _open_text(path: Path, lines: Lines, options: ReadOptions, columns_needed: int) -> Recording:
    top = lines.peek(12)
    if not top:
        raise refusal(path, "the file is empty", "Check that it is the right file.")
    if any(line.startswith(lvm.SIGNATURE) for line in top):
        return lvm.LabViewText(path, lines, options)
    if any(line.startswith("ChannelTitle=") or re.match(r"Interval=\t", line) for line in top):
        return labchart.LabChartText(path, lines, options)
    _refuse_part(path, options)
    found = filter(None, (recognise(path, lines, options) for recognise in _DIALECTS))
    return DelimitedText(path, lines, options, columns_needed, next(found, Preamble()))


def _refuse_part(path: Path, options: ReadOptions) -> None:
    if options.part is not None:
        cause = "this format has no parts to choose from"
        raise refusal(path, cause, "Leave out --part.", part=None)


def _quote_line(error: SettleableError, path: Path, options: ReadOptions) -> None:
    (problem,) = error.problems
    with suppress(RespbenchError, OSError), path.open("rb") as file:
        if problem.line and not file.read(4).startswith((b"PK\3\4", _OLD_OFFICE)):
            line = line_at(path, problem.line, options).strip()
            shown = "".join(c if c.isprintable() else " " for c in line[:_QUOTED_CHARACTERS])
            more = "…" * (len(line) > _QUOTED_CHARACTERS)
            remedy = f"{problem.remedy}\n  line {problem.line}: {shown}{more}"
            error.problems = (replace(problem, remedy=remedy),)
