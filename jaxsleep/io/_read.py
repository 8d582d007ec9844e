"""Choose the reader for a file."""

import os
from collections.abc import Mapping
from pathlib import Path

from jaxsleep.io._edf import read_edf
from jaxsleep.io._edf_header import MAGIC
from jaxsleep.io._errors import check_rate, reading
from jaxsleep.io._recording import Recording, assign_roles
from jaxsleep.io._text import read_signal_text
from jaxsleep.io._wfdb import BEAT_SUFFIXES, read_wfdb, wfdb_files

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".tab")
WFDB_SIDE_SUFFIXES = (".dat", ".mat", ".apn", ".st", *BEAT_SUFFIXES)


def read(
    path: str | os.PathLike[str], fs: float | None = None, *, channels: Mapping[str, str] | None = None
) -> Recording:
    """Read an EDF, EDF+, BDF, WFDB or delimited text file. Samples are loaded when first used.

    A WFDB record is named by its header, by one of its other files, or with no suffix. `fs` is the rate
    in Hz of a text file that has no time column; a file's own rate always wins. `channels` maps a role
    to the label of the channel that is to have it, as in `{"ecg": "Lead 2"}`.

    Raises `ReadError` for whatever cannot be read, here or when `Channel.data` is first used.
    """
    file = main_file(Path(path))
    with reading(file):
        if fs is not None:
            check_rate(fs)
        recording = _read_any(file, fs)
        assign_roles(recording, channels or {})
    return recording


def source_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every file that `read(path)` draws on, the main one first. Only headers are opened."""
    file = Path(path)
    try:
        file = main_file(file)
        others = wfdb_files(file) if file.suffix.lower() == ".hea" else []
    except (OSError, ValueError):  # `read` reports a damaged header
        others = []
    return list(dict.fromkeys([file, *filter(os.path.isfile, others)]))


def main_file(path: Path) -> Path:
    """The header, if `path` stands for a WFDB record; else `path`."""
    with reading(path):
        if path.suffix.lower() in WFDB_SIDE_SUFFIXES and path.with_suffix(".hea").is_file():
            return path.with_suffix(".hea")
        header = Path(f"{path}.hea")
        return header if not path.is_file() and header.is_file() else path


def _read_any(path: Path, fs: float | None) -> Recording:
    if path.is_dir():
        raise ValueError("it is a folder, not a recording")
    if path.stat().st_size == 0:
        raise ValueError("it is empty")
    suffix = path.suffix.lower()
    if suffix == ".hea":
        recording = read_wfdb(path)
    elif suffix in EDF_SUFFIXES or (suffix not in TEXT_SUFFIXES and _begins_as_edf(path)):
        recording = read_edf(path)
    elif suffix in WFDB_SIDE_SUFFIXES and suffix not in (".dat", ".ecg"):
        raise ValueError(f"it is read as part of a WFDB record, but the header {path.stem}.hea is missing")
    else:
        return read_signal_text(path, fs)
    if fs is not None and all(channel.fs != fs for channel in recording.channels.values()):
        recording.notes += (f"the file states its own rate, so the given {fs:g} Hz is not used",)
    return recording


def _begins_as_edf(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(256)
    return head[:8] in MAGIC and b"\n" not in head
