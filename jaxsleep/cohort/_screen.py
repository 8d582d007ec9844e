"""A run: find the recordings, analyse each, and gather one table."""

import dataclasses
import functools
import importlib.metadata
import math
import os
import platform
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jaxsleep
from jaxsleep import io
from jaxsleep.analyses import Backend, check_known
from jaxsleep.cohort._folder import ResultFolder
from jaxsleep.cohort._ids import unique_ids
from jaxsleep.cohort._record import Job, Record, Settings, analyse
from jaxsleep.cohort._workers import as_finished, default_workers

PathLike = str | os.PathLike[str]
_PACKAGES = ("jax", "jaxlib", "numpy", "scipy", "pandas", "wfdb", "edfio")


class Screening(NamedTuple):
    """The outcome of `screen`."""

    records: list[Record]
    """The rows of summary.csv, sorted by id."""
    skipped: list[tuple[Path, str]]
    """Files that are no recordings, each with the reason."""


def screen(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    only: str | Iterable[str] | None = None,
    channels: Mapping[str, str] | None = None,
    fs: float | None = None,
    scoring: PathLike | Iterable[PathLike] | None = None,
    hypnogram_format: str | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 0,
    workers: int | None = None,
    backend: Backend = "jax",
    progress: Callable[[Record, int, int], None] | None = None,
) -> Screening:
    """Analyse the recordings in `paths` (files, folders, patterns) and write the results to the folder `out`.

    Each recording gets every analysis that its channels allow, or those in `only`. `channels` maps a role to
    a channel's label, `fs` is the sampling rate of files that state none, and `options` holds each analysis'
    options by name. `progress(record, done, total)` is called as each recording ends. `scoring`,
    for a run of one recording, and `hypnogram_format` are as in `io.read`.

    A recording that cannot be read or analysed becomes a `failed` row. A wrong call raises ValueError before
    anything is written.
    """
    paths = listed(paths)
    names = None if only is None else [only] if isinstance(only, str) else list(only)
    channels = dict(channels or {})
    workers = default_workers() if workers is None else workers
    _check_call(channels, fs, workers)
    settings = Settings.choose(names, options or {}, seed, backend)
    folder = ResultFolder(Path(out))
    folder.check_usable()
    files, skipped = _find(paths, folder)
    scored = None if scoring is None else _scoring_files(scoring, len(files))
    jobs = [
        Job(id_, file.absolute(), fs, channels, scored, hypnogram_format)
        for id_, file in zip(unique_ids(files), files, strict=True)
    ]

    call: dict[str, Any] = {
        "paths": [path.absolute() for path in paths],
        "only": names,
        "channels": channels,
        "fs": fs,
    }
    call |= {"scoring": scored, "hypnogram_format": hypnogram_format}
    folder.begin(
        {
            "versions": _versions(),
            "device": _device(backend),
            "seed": seed,
            "options": {**call, "workers": workers, "backend": backend},
            "analyses": {name: dataclasses.asdict(chosen) for name, chosen in settings.options.items()},
            "skipped": [{"path": path, "reason": reason} for path, reason in skipped],
        }
    )
    records = []
    for record in as_finished(functools.partial(_process, settings, folder), jobs, min(workers, len(jobs))):
        records.append(record)
        if progress:
            progress(record, len(records), len(jobs))
    records.sort(key=lambda record: record.id)
    folder.write_summary(records, settings.columns)
    return Screening(records, skipped)


def listed(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def _process(settings: Settings, folder: ResultFolder, job: Job) -> Record:
    record, tables = analyse(job, settings)
    folder.write_record(record, tables)
    return record


def _check_call(channels: Mapping[str, str], fs: float | None, workers: int) -> None:
    for role in channels:
        check_known(role, io.ROLES, "role")
    if fs is not None and not 0 < fs < math.inf:
        raise ValueError(f"fs must be a positive number, not {fs!r}")
    if workers < 1:
        raise ValueError(f"workers must be at least 1, not {workers!r}")


def _scoring_files(scoring: PathLike | Iterable[PathLike], n_recordings: int) -> tuple[Path, ...]:
    files = listed(scoring)
    if files and n_recordings > 1:
        raise ValueError(
            f"--scoring is for one recording, and there are {n_recordings}; "
            "put each scoring file beside its recording, under the same name"
        )
    for file in files:
        if not file.is_file():
            raise ValueError(f"the scoring file {file} does not exist")
    return tuple(file.absolute() for file in files)


def _find(paths: list[Path], folder: ResultFolder) -> tuple[list[Path], list[tuple[Path, str]]]:
    found, passed_over = io.discover(paths)
    files = [file for file in found if not folder.holds(file)]
    skipped = [(file, reason) for file, reason in passed_over if not folder.holds(file)]
    if not files:
        why = "".join(f"; skipped {file.name}: {reason}" for file, reason in skipped[:3])
        raise ValueError(
            f"no recording found in {', '.join(map(str, paths)) or 'an empty list of paths'}{why}"
        )
    return files, skipped


def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"jaxsleep": jaxsleep.__version__, "python": platform.python_version(), **packages}


def _device(backend: Backend) -> str:
    if backend == "numpy":
        return "cpu"
    import jax

    return jax.local_devices()[0].device_kind
