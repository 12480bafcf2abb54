"""Caps on what a file may ask of the computer. Each is well above real use."""

from pathlib import Path

from respbench.exchange.importing.model import refusal

MAX_COLUMNS = 512
MAX_STREAMS = 64  # groups of columns that have times of their own
MAX_MARKERS = 100_000
MAX_BREAKS = 10_000
MAX_GAP_S = 3600.0  # a longer pause between rows is closed up, and becomes a break
MAX_FILLED_SAMPLES = 100_000_000  # that stand for no row, over all channels
MAX_LOADED_BYTES = 256 << 20  # of a format whose library cannot read it in pieces
MAX_PACKING_RATIO = 300
_ALWAYS_UNPACKED_BYTES = 8 << 20


def check_columns(path: Path, count: int, line: int | None = None) -> None:
    if count > MAX_COLUMNS:
        cause = f"it has {count} columns, and the limit is {MAX_COLUMNS}"
        remedy = "Save the signals that you need, each as a column with one sample to a row."
        raise refusal(path, cause, remedy, line)


def check_filled(path: Path, samples: float, line: int | None = None) -> None:
    if not samples <= MAX_FILLED_SAMPLES:
        cause = (
            f"its pauses would be filled with {samples:.3g} samples, and the limit is "
            f"{MAX_FILLED_SAMPLES:.0e}"
        )
        remedy = "Correct its times, or cut it in two there; or import fewer channels."
        raise refusal(path, cause, remedy, line)


def check_loaded(path: Path, size: int, limit: int = MAX_LOADED_BYTES) -> None:
    if size > limit:
        cause = (
            f"{size >> 20} MB of it would be unpacked at once, past the limit of {limit >> 20} MB"
        )
        raise refusal(
            path, cause, "Save it in parts, or in a format that is streamed, such as CSV."
        )


def check_packing(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > _ALWAYS_UNPACKED_BYTES + MAX_PACKING_RATIO * packed:
        cause = (
            f"{packed} bytes of it stand for {unpacked >> 20} MB, past the limit of "
            f"{MAX_PACKING_RATIO} times their size"
        )
        raise refusal(path, cause, "If it is sound, save it again without compression.")
