"""The result folder. Every file appears whole or not at all, and only our own files are ever replaced."""

import contextlib
import csv
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from jaxsleep.analyses import ANALYSES
from jaxsleep.cohort._record import Record

FORMAT = "jaxsleep-results"
FORMAT_VERSION = 1
RECORD_COLUMNS = ("recording", "status", "message", "duration_s")
_OUR_NAMES = ("run.json", "summary.csv", "records")


@dataclass(frozen=True)
class ResultFolder:
    path: Path

    def holds(self, path: Path) -> bool:
        """Whether `path` is one of the results, which a run over the folder around it must not screen."""
        return any(path.resolve().is_relative_to(self.path.resolve() / name) for name in _OUR_NAMES)

    def check_usable(self) -> None:
        """Refuse a folder in which results would overwrite something that is not ours."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file; --out needs a folder")
        taken = [name for name in _OUR_NAMES if (self.path / name).exists()]
        if not taken:
            return
        try:
            run = json.loads((self.path / "run.json").read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            run = None
        if not isinstance(run, dict) or run.get("format") != FORMAT:
            raise ValueError(
                f"{self.path} already holds {' and '.join(taken)}, but is no jaxsleep result folder; "
                "choose another --out"
            )
        if run.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"{self.path} holds results of format {run.get('format_version')}, and this version of "
                f"jaxsleep writes format {FORMAT_VERSION}; choose another --out"
            )

    def begin(self, run: Mapping[str, Any]) -> None:
        """Write run.json. An earlier summary goes, so that a stopped run leaves none that belies it."""
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / "summary.csv").unlink(missing_ok=True)
        write_json(self.path / "run.json", {"format": FORMAT, "format_version": FORMAT_VERSION, **run})

    def write_record(self, record: Record, tables: Mapping[str, Mapping[str, Any]]) -> None:
        """record.json goes first and comes back last, so where it exists the tables beside it are its own."""
        folder = self.path / "records" / record.id
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "record.json").unlink(missing_ok=True)
        for name in {name for analysis in ANALYSES.values() for name in analysis.tables} - tables.keys():
            (folder / f"{name}.csv").unlink(missing_ok=True)
        for name, table in tables.items():
            _write_csv(folder / f"{name}.csv", table, zip(*map(_cells, table.values()), strict=True))
        write_json(folder / "record.json", {**record._asdict(), "tables": list(tables)})

    def write_summary(self, records: Iterable[Record], columns: Sequence[str]) -> None:
        rows = (
            [
                *map(_text, (record.id, record.status, record.message)),
                _number(record.duration_s, 12),
                *(_number(record.values.get(column), 7) for column in columns),
            ]
            for record in records
        )
        _write_csv(self.path / "summary.csv", [*RECORD_COLUMNS, *columns], rows)


def _text(value: str) -> str:
    """A spreadsheet takes a cell that begins with one of these signs for a formula."""
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _number(value: float | None, digits: int) -> str:
    return "" if value is None or value != value else f"{value:.{digits}g}"


def _cells(column: Any) -> list[Any]:
    column = np.asarray(column)
    if column.dtype.kind in "biu":
        return column.astype(np.int64).tolist()
    if column.dtype.kind == "f":
        digits = 12 if column.dtype == np.float64 else 7
        return [_number(value, digits) for value in column.tolist()]
    return [_text(str(value)) for value in column.tolist()]


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with _replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with _replacing(path) as file:
        file.write(json.dumps(content, indent=2, default=str) + "\n")
