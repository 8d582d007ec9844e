"""How reading fails, and the limits that a header must keep before anything is allocated."""

import csv
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_DAYS = 14
MAX_CHANNELS = 1024
MAX_FS = 100_000.0
MAX_SAMPLES = 2**31


class ReadError(ValueError):
    """A file cannot be read. The message names the file, the cause and any option that settles it."""


class ReadWarning(UserWarning):
    """A file was read, but holds less or more than its header says."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure inside the block into a `ReadError` that names `path`."""
    try:
        yield
    except ReadError:
        raise
    except OSError as error:
        raise ReadError(f"{error.filename or path}: {error.strerror or error}") from error
    except MemoryError as error:
        raise ReadError(f"{path}: does not fit in memory") from error
    except (ValueError, OverflowError, csv.Error) as error:
        raise ReadError(f"{path}: {error}") from error


def warn(path: Path, message: str, notes: list[str]) -> None:
    notes.append(message)
    warnings.warn(f"{path}: {message}", ReadWarning, stacklevel=2)


def check_rate(fs: float) -> None:
    if not 0 < fs <= MAX_FS:
        raise ValueError(f"the sampling rate must be above 0 and at most {MAX_FS:g} Hz, not {fs:g}")


def check_duration(duration_s: float) -> None:
    if not duration_s <= MAX_DAYS * 86400:
        raise ValueError(f"it lasts {duration_s / 86400:.4g} days, and the limit is {MAX_DAYS}")


def check_size(n_samples: float, fs: float) -> None:
    check_rate(fs)
    check_duration(n_samples / fs)
    if n_samples > MAX_SAMPLES:
        raise ValueError(f"a channel has {n_samples:,.0f} samples, and the limit is {MAX_SAMPLES:,}")


def check_channel_count(count: int) -> None:
    if not 0 <= count <= MAX_CHANNELS:
        raise ValueError(f"it declares {count} channels, and the limit is {MAX_CHANNELS}")
