"""Decoding the text files that people save, and keeping their text harmless in ours."""

import codecs
import re
from pathlib import Path

from respbench.config.errors import InputError, Problem

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WITH_OMEGA = ("cp1253", "cp932", "gbk", "cp949")
_WIDE = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
_HOME = re.compile(r"""(?:[A-Za-z]:)?(?:[\\/][^\\/\s"']*)*?[\\/](?:home|Users)[\\/][^\\/"':\n]+""")


def marked_encoding(beginning: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if beginning.startswith(mark)), None)


def detect_encoding(sample: bytes) -> str:
    """The encoding of a file, from all of it or from its beginning."""
    if encoding := marked_encoding(sample):
        return encoding
    if sample.count(0) > len(sample) / 4:
        return "utf-16-be" if sample[0::2].count(0) > sample[1::2].count(0) else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # A stray byte does not make a file of sound UTF-8 sequences into something else.
        text = sample.decode(errors="replace")
        stray = text.count("\ufffd")
        sound = re.findall("[\xa0-\u017f\u0370-\u04ff\u0800-\ufffc]", text)
        if stray > 1 or len(sound) < 2:
            return _code_page(sample)
    return "utf-8"


def _code_page(sample: bytes) -> str:
    """Western Windows, unless words of another script, or an ohm sign, show it to be another."""
    if re.search(rb"[\x80-\xff]{4}", sample):
        import charset_normalizer

        # Rows of numbers say nothing of the script, and would drown the few lines that do.
        wordy = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        best = charset_normalizer.from_bytes(wordy, cp_exclusion=_WIDE).best()
        if best is not None:
            return str(best.encoding)
    for encoding in _WITH_OMEGA:
        omega = re.escape("Ω".encode(encoding))
        if re.search(rb"(?:\d ?|[(\[])[kM]?%b(?![\w\x80-\xff])" % omega, sample):
            return encoding
    # Central Europe's ą, ł and ż are the West's ¹, ³ and ¿, which stand within no word but m³.
    is_central = re.search(rb"[A-Za-ln-z][\xa3\xa5\xaf\xb3\xb9\xbf]+[a-z]", sample)
    encoding = "cp1250" if is_central else "cp1252"
    try:
        sample.decode(encoding)
    except UnicodeDecodeError:
        return "latin-1"
    return encoding


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell. The apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def unreadable(path: Path, error: OSError) -> InputError:
    """The message for a file that could not be opened."""
    if path.is_dir():
        cause, remedy = "this is a folder, not a file", "Give the path of a file."
    elif isinstance(error, FileNotFoundError):
        cause, remedy = "there is no such file", "Check the path and its spelling."
    else:
        cause = f"the file cannot be read ({error.strerror or error})"
        remedy = "Check its permissions, and close any program that holds it open."
    return InputError(Problem(cause, remedy, str(path)))


def read_text(path: Path, max_bytes: int) -> str:
    """A small text file's contents, with plain newlines."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    return decode_text(raw, path, max_bytes)


def decode_text(raw: bytes, path: Path, max_bytes: int) -> str:
    """What `read_text` would give if the file held these bytes."""
    if len(raw) > max_bytes:
        cause = f"the file is larger than the limit of {max_bytes // 1024} kB"
        remedy = "Check that it is the right file; use sweep and repeat instead of long lists."
        raise InputError(Problem(cause, remedy, str(path)))
    try:
        text = raw.decode(detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            Problem("this is not readable text", "Save the file as UTF-8.", str(path), line)
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0").lstrip("\ufeff")


def without_home(text: str) -> str:
    """For a message that others will read: a home folder's path gives away who ran the test."""
    return _HOME.sub("~", text)
