"""A table as CSV, a column at a time: formatting a night's 30,000 rows cell by cell costs more than analysing it.

Each column becomes a matrix with a row of bytes for each cell, padded with a byte that UTF-8 never uses.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

_PAD = b"\xff"
_GROUP = 10_000  # digits are looked up four at a time
_POWERS = 10 ** np.arange(19)
_SMALLEST_PLAIN = 1e-4  # below this, %g writes an exponent


def table_bytes(table: Mapping[str, Any]) -> bytes:
    """The header and the rows, in UTF-8. NaN is empty, float64 has 12 digits and other floats have 7.

    >>> table_bytes({"time_s": [0.25, np.nan], "note": ["=1+1", "a,b"]}).decode().splitlines()
    ['time_s,note', "0.25,'=1+1", ',"a,b"']
    """
    header = b",".join(map(_quoted, table)) + b"\n"
    columns = [np.asarray(column) for column in table.values()]
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        raise ValueError(f"the columns {', '.join(table)} differ in length")
    if not any(lengths):
        return header
    cells = [_cells(column) for column in columns]
    rows = np.full((len(cells[0]), sum(each.shape[1] + 1 for each in cells)), ord(","), np.uint8)
    start = 0
    for each in cells:
        rows[:, start : start + each.shape[1]] = each
        start += each.shape[1] + 1
    rows[:, -1] = ord("\n")
    body = rows.tobytes().translate(None, _PAD)
    if len(cells) == 1:  # Readers skip blank lines.
        body = b"".join((line or b'""') + b"\n" for line in map(_unpadded, cells[0]))
    return header + body


def _unpadded(cell: np.ndarray) -> bytes:
    return cell.tobytes().translate(None, _PAD)


def _cells(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "biu":
        return _numbers(column, 15)
    if column.dtype.kind == "f":
        return _numbers(column, 12 if column.dtype == np.float64 else 7)
    return _texts(column if column.dtype.kind == "U" else np.array([str(each) for each in column.tolist()]))


def _quoted(text: str) -> bytes:
    if any(sign in text for sign in ',"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _defused(text: str) -> str:
    """A spreadsheet takes a cell that begins with one of these signs for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _matrix(cells: list[bytes]) -> np.ndarray:
    width = max(map(len, cells))
    padded = b"".join(cell.ljust(width, _PAD) for cell in cells)
    return np.frombuffer(padded, np.uint8).reshape(len(cells), width)


def _texts(column: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
    distinct, which = np.unique(column[starts], return_inverse=True)
    cells = _matrix([_quoted(_defused(text)) for text in distinct.tolist()])
    return cells[which].repeat(np.diff(starts, append=len(column)), axis=0)


@functools.cache
def _spellings() -> tuple[np.ndarray, np.ndarray]:
    """0..9999 as four bytes, then again without leading zeros; and the same for trailing zeros."""
    digits = np.arange(_GROUP)[:, None] // _POWERS[3::-1] % 10
    full = (digits + ord("0")).astype(np.uint8)
    leading, trailing = digits.cumsum(1) == 0, digits[:, ::-1].cumsum(1)[:, ::-1] == 0
    left, right = (
        np.concatenate([full, np.where(zeros, np.uint8(_PAD[0]), full)]) for zeros in (leading, trailing)
    )
    return left.view(np.uint32).ravel(), right.view(np.uint32).ravel()


def _digits(whole: np.ndarray, fraction: np.ndarray, decimals: int) -> np.ndarray:
    """Four bytes for the sign, the whole part, four for the point, and the fraction's `decimals` digits."""
    left, right = _spellings()
    before, after = (len(str(whole.max())) + 3) // 4, decimals // 4
    words = np.full((len(whole), before + after + 2), 0xFFFFFFFF, np.uint32)
    rest = whole
    for place in range(before, 0, -1):
        higher = rest // _GROUP
        words[:, place] = left[rest - _GROUP * (higher - (higher == 0))]
        rest = higher
    rest = fraction
    for place in range(after):
        unit = _POWERS[decimals - 4 * (place + 1)]
        group = rest // unit
        rest = rest - group * unit
        words[:, before + 2 + place] = right[group + _GROUP * (rest == 0)]
        if not rest.any():
            words = words[:, : before + 3 + place]
            break
    cells = words.view(np.uint8)
    cells[whole == 0, 4 * before + 3] = ord("0")
    cells[fraction != 0, 4 * before + 4] = ord(".")
    return cells


def _numbers(column: np.ndarray, digits: int) -> np.ndarray:
    """What %g gives with `digits`; whole numbers are never cut short."""
    size = np.abs(column.astype(np.float64))
    known = ~np.isnan(size)
    if not known.any():
        return np.empty((len(column), 0), np.uint8)
    plain = ((size >= _SMALLEST_PLAIN) & (size < 10.0**digits - 1)) | (size == 0)
    size[~plain] = 0
    places = digits - 1 - np.floor(np.log10(size + (size == 0))).astype(np.int64)
    places = places.clip(0, 16)
    unit = _POWERS[places]
    scaled = size * unit
    rounded = np.rint(scaled)
    plain &= np.abs(rounded - scaled) != 0.5  # a tie that the product's own rounding may have made
    whole, fraction = np.divmod(rounded.astype(np.int64), unit)
    decimals = -(-int(places.max()) // 4) * 4
    cells = _digits(whole, fraction * _POWERS[decimals - places], decimals)[:, 3:]
    cells[np.signbit(column), 0] = ord("-")
    cells[~plain] = _PAD[0]
    if len(odd := np.flatnonzero(known & ~plain)):
        form = f".{digits}g" if column.dtype.kind == "f" else "d"
        spelt = _matrix([format(value, form).encode() for value in column[odd].tolist()])
        cells = np.pad(cells, [(0, 0), (0, max(spelt.shape[1] - cells.shape[1], 0))], constant_values=_PAD[0])
        cells[odd, : spelt.shape[1]] = spelt
    return cells
