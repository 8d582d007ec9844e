"""A table with a row for each recording: its class, and whose it is."""

import csv
import io
import operator
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from jaxsleep.cohort._ids import safe_id
from jaxsleep.io.plaintext import MISSING, is_number, read_text

_ID_COLUMNS = ("recording", "id", "record", "path", "file")
_LABEL_COLUMNS = ("label", "group", "class", "diagnosis")
_PERSON_COLUMNS = ("person", "subject", "participant")
_POSITIVE = ("1", "true", "yes", "positive", "apnea", "apnoea", "osa", "case", "patient")
_NEGATIVE = ("0", "false", "no", "negative", "control", "normal", "healthy", "none")
_EMPTY = set(MISSING) - {"none"}  # which is a grade, beside mild and severe
_NEITHER = ("borderline",)
_BOUND = re.compile(r"(>=|<=|>|<)\s*(.+)")
_COMPARE = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class Labels(NamedTuple):
    """By recording id."""

    classes: dict[str, bool]
    """Empty for a table that only names persons."""
    persons: dict[str, str]
    notes: list[str]


def some(names: Iterable[str], shown: int = 5) -> str:
    names = list(names)
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


def read_labels(
    file: Path,
    ids: Sequence[str],
    *,
    column: str | None = None,
    positive: str | Iterable[str] = (),
    negative: str | Iterable[str] = (),
    with_classes: bool = True,
) -> Labels:
    """The rows of `file` that belong to the recordings `ids`."""
    try:
        header, rows = _table(read_text(file))
        if column is not None and _folded(column) not in header:
            raise ValueError(f"it has no column {column!r}; it has {', '.join(header)}")
        label = _first(header, [_folded(column)] if column else _LABEL_COLUMNS) if with_classes else None
        person = _first(header, _PERSON_COLUMNS)
        if label is None and person is None:
            raise ValueError(
                f"it has no column called {'label or ' * with_classes}person, only {', '.join(header)}"
                + "; --label-column names another" * with_classes
            )
        notes = [f"{file.name} has no column of labels; see --label-column"] * (with_classes and not label)
        positive, negative = _listed(positive), _listed(negative)
        empty = _EMPTY - set(map(_folded, positive + negative))
        for row in rows:
            row.update({name: "" for name in (label, person) if name and _folded(row[name]) in empty})
        matched = _match(rows, header, ids, [name for name in (label, person) if name], notes)
        persons = {id_: _folded(row[person]) for id_, row in matched.items() if person and row[person]}
        values = {id_: row[label] for id_, row in matched.items() if label}
        classes = _classes(values, label, positive, negative, notes) if label else {}
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{file}: {error}") from None
    return Labels(classes, persons, notes)


def _listed(values: str | Iterable[str]) -> list[str]:
    return [values] if isinstance(values, str) else [str(value) for value in values]


def _folded(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split())


def _first(header: Sequence[str], names: Iterable[str]) -> str | None:
    return next((name for name in names if name in header), None)


def _table(text: str) -> tuple[list[str], list[dict[str, str]]]:
    """The header is the first line with a column of ids, so a title above it does no harm."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:50]):
        for separator in ",;\t|":
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            header = list(map(_folded, cells))
            if len(header) < 2 or not _first(header, _ID_COLUMNS):
                continue
            if repeated := [name for name in header if name and header.count(name) > 1]:
                raise ValueError(f"it has two columns called {repeated[0]!r}")
            body = io.StringIO("\n".join(lines[number + 1 :]))
            rows = []
            for row in (reader := csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)):
                row = [cell.strip() for cell in row] + [""] * len(header)
                if row[0].startswith("#"):
                    continue
                if any(row[len(header) :]):
                    raise ValueError(f"line {number + 1 + reader.line_num} has more cells than the header")
                rows.append(dict(zip(header, row, strict=False)))
            return header, rows
    raise ValueError("it needs a header such as recording,label,person, and then a row for each recording")


def _match(
    rows: list[dict[str, str]], header: list[str], ids: Sequence[str], used: list[str], notes: list[str]
) -> dict[str, dict[str, str]]:
    """A row may give the id in any case, or the file's name or path."""
    known = {_folded(id_): id_ for id_ in ids}
    matched: dict[str, dict[str, str]] = {}
    strangers = []
    for row in rows:
        if not (name := row[_first(header, _ID_COLUMNS) or ""]):
            continue
        path = PureWindowsPath(name)  # takes either slash
        spellings = (_folded(safe_id(each)) for each in (name, f"{path.parent.name}_{path.stem}", path.stem))
        if (id_ := next((known[each] for each in spellings if each in known), None)) is None:
            strangers.append(name)
            continue
        row = {column: row[column] for column in used}
        if matched.setdefault(id_, row) != row:
            raise ValueError(f"it has rows for {id_} that disagree")
    if not matched:
        raise ValueError(
            f"its rows match no recording: it names {some(strangers) or 'none'}, "
            f"and the recordings are {some(ids)}"
        )
    notes += [f"rows that match no recording: {some(strangers)}"] if strangers else []
    if unlisted := [id_ for id_ in ids if id_ not in matched]:
        notes.append(f"recordings with no row in the table: {some(unlisted)}")
    return matched


def _as_number(cell: str) -> float | None:
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else None


def _is(value: str, wanted: str) -> bool:
    """Whether a cell is this word or number, or meets a bound such as >=15."""
    value, wanted = _folded(value), _folded(wanted)
    number, bound = _as_number(value), _BOUND.fullmatch(wanted)
    if bound and value != wanted and (limit := _as_number(bound[2])) is not None:
        if number is None:
            raise ValueError(f"the label {value!r} is no number, and cannot be compared with {wanted}")
        return bool(_COMPARE[bound[1]](number, limit))
    return value == wanted or (number is not None and number == _as_number(wanted))


def _classes(
    values: dict[str, str], column: str, positive: list[str], negative: list[str], notes: list[str]
) -> dict[str, bool]:
    """If only one class is named, every other value belongs to the other."""
    seen = sorted(set(values.values()) - {""})
    by_default = not (positive or negative)
    if by_default:
        positive, negative = list(_POSITIVE), list(_NEGATIVE)
        if strange := [v for v in seen if not any(_is(v, w) for w in _POSITIVE + _NEGATIVE + _NEITHER)]:
            raise ValueError(
                f"the column {column} holds {some(map(repr, strange))}; "
                "say what counts with --positive, as in --positive severe or --positive '>=15'"
            )
    for wanted in [] if by_default else positive + negative:
        if not any(_is(value, wanted) for value in seen):
            raise ValueError(f"no recording's {column} is {wanted!r}; the column holds {some(seen, 8)}")
    meaning = {}
    for value in seen:
        is_positive, is_negative = (any(_is(value, each) for each in side) for side in (positive, negative))
        if is_positive and is_negative:
            raise ValueError(f"the label {value!r} is both --positive and --negative")
        if is_positive or is_negative or not (positive and negative):
            meaning[value] = is_positive or not (positive or is_negative)
    if neither := [id_ for id_, value in values.items() if value not in meaning]:
        kinds = some(sorted({values[id_] or "empty" for id_ in neither}))
        notes.append(f"in neither class, as their {column} is {kinds}: {some(neither)}")
    if not meaning:
        raise ValueError(f"no recording's {column} is of either class")
    return {id_: meaning[value] for id_, value in values.items() if value in meaning}
