"""Signals in CSV, TSV and plain text: one column each, timed by a time column or a given rate."""

import re
import unicodedata
from datetime import datetime
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxsleep.io._bytes import read_text
from jaxsleep.io._errors import check_size
from jaxsleep.io._recording import Channel, Recording, Samples
from jaxsleep.io._roles import classify, words
from jaxsleep.io._table import CLOCK, MISSING, Layout, find_layout, is_number, read_cells
from jaxsleep.io._timing import fit_grid, time_unit, to_seconds

if TYPE_CHECKING:
    import pandas as pd

_TIME = re.compile(
    r"(?:\w+ )?(?:times?|timer|time ?stamps?|datetime|elapsed|zeit|temps|tiempo)\b.*|ts?(?: \w+)?"
)
_ROW_NUMBER = re.compile(r"index|idx|n|row|samples?(?: (?:no|number|index))?|unnamed 0")
_INTERVALS = re.compile(r"ibi\b.*|rri\b.*|(?:rr|nn|pp|r r) ?intervals?\b.*|(?:rr|nn) m?s")
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]{1,12})[)\]]")
_SUFFIXED_UNIT = re.compile(r".+[ _]([munµμ]?v|mmhg|cmh2o|bpm)", re.I)


def read_signal_text(path: Path, fs: float | None) -> Recording:
    text = read_text(path)
    layout = find_layout(text)
    if layout is None:
        raise ValueError("it holds no rows of numbers, and is neither EDF, BDF nor a WFDB header")
    if any(_INTERVALS.fullmatch(words(name)) for name in layout.names + layout.rows[0]) or "[HRData]" in text:
        raise ValueError("it lists beat intervals, and only sampled signals are read from text")
    notes: list[str] = []
    cells = read_cells(text, layout)
    names = layout.names + [""] * (layout.width - len(layout.names))
    units = layout.units + [""] * (layout.width - len(layout.units))
    timer = _time_column(layout, names)
    filled = np.flatnonzero(cells.notna().any(axis=1))
    if len(filled) < 2:
        raise ValueError("it holds fewer than two rows of numbers")
    if timer is not None:
        cells = cells.iloc[filled]
    elif layout.width > 1 and not re.search(r"[^\s,;]", text.rstrip().rpartition("\n")[2]):
        cells = cells.iloc[: filled[-1] + 1]  # a spreadsheet's empty rows at the end
    columns = _signal_columns(cells, layout, names, timer, notes)

    start, grid = None, None
    if timer is not None:
        times, start = _times(cells[timer], names[timer], units[timer], fs, notes)
        notes += [] if names[timer] else [f"column {timer + 1} has no name and is taken as the time"]
        grid = fit_grid(times, fs, notes)
        fs = grid.fs
    elif fs is None:
        raise ValueError("it has no time column, so its sampling rate is unknown; give it with --fs")
    elif layout.width == 1 and "\n\n" in text.split("\n", layout.first_line)[-1].strip():
        notes.append("blank lines are skipped, and do not count as missing samples")
    n_samples = grid.n_samples if grid else len(cells)
    check_size(n_samples, fs)

    channels = []
    for i, values in columns.items():
        label, unit = _label_and_unit(names[i] or ("signal" if len(columns) == 1 else f"column{i + 1}"))
        role = classify(path.stem, "")[0] if label == "signal" else None
        role = role if role and role in words(path.stem).split() else None
        if role:
            notes.append(f"the one column has no name, and is taken as {role} from the file's name")
        data = partial(grid.place, values) if grid else values
        channels.append(Channel(label, data, fs, unit=units[i] or unit, role=role, n_samples=n_samples))
    return Recording(path.stem, channels, start=start, notes=notes)


def _label_and_unit(name: str) -> tuple[str, str]:
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if (bracketed := _BRACKETED_UNIT.fullmatch(name)) and not re.fullmatch(r"[LR]|\d+|.*\d-.*", bracketed[2]):
        return bracketed[1], bracketed[2]
    suffixed = _SUFFIXED_UNIT.fullmatch(name)
    is_lead = name.lower().endswith(("ecg v", "lead v", "ecg_v", "lead_v"))
    return name.removeprefix("[").removesuffix("]"), suffixed[1] if suffixed and not is_lead else ""


def _time_column(layout: Layout, names: list[str]) -> int | None:
    """The column named as a time, or else one of clock times. Of several, one of numbers is the finer."""
    columns = zip_longest(names, *layout.rows, fillvalue="")
    first = [next((cell for cell in cells if cell.lower() not in MISSING), "") for _, *cells in columns]
    named = [
        i
        for i, name in enumerate(names)
        if (_TIME.fullmatch(words(name)) and classify(name, "")[0] != "eeg") or time_unit(name)
    ]
    numeric = [i for i in named if is_number(first[i])]
    clocks = [i for i in range(layout.width) if CLOCK.fullmatch(first[i])]
    if not layout.names and not clocks and layout.width > 1 and len(layout.rows) > 9:
        # With no header, a first column that rises in even steps can only be time.
        leading = [row[0].replace(",", ".") for row in layout.rows]
        if all(is_number(cell) and cell.isascii() for cell in leading):
            steps = np.diff(np.array(leading, float))
            if steps.min() > 0 and np.quantile(steps, 0.9) <= 2 * steps.min():
                return 0
    return next(iter(numeric + clocks + named), None)


def _signal_columns(
    cells: "pd.DataFrame", layout: Layout, names: list[str], timer: int | None, notes: list[str]
) -> dict[int, Samples]:
    columns = {}
    for i, name in enumerate(names):
        if i == timer:
            continue
        if cells[i].isna().all():
            notes += [f"column {i + 1} is empty and is left out"] if name else []
            continue
        values = _numbers(cells[i], name or f"column {i + 1}")
        if values is None:
            notes.append(f"column {i + 1} holds text and is left out")
            continue
        may_number_rows = layout.width > 1 and (_ROW_NUMBER.fullmatch(words(name)) if name else i == 0)
        if not (may_number_rows and (np.diff(values) == 1).all()):
            columns[i] = values
    if not columns:
        raise ValueError("it has no column of signal values")
    return columns


def _numbers(column: "pd.Series", name: str) -> Samples | None:
    """A column's values, or None if it is mostly text. Stray text among numbers is an error."""
    import pandas as pd

    if column.dtype.kind not in "iuf":
        text = column.fillna("").astype(str).str.strip().str.strip("'")
        present = ~text.str.lower().isin(MISSING)
        commas = text.str.contains(",", regex=False)
        column = pd.to_numeric(text.str.replace("−", "-").str.replace(",", "."), errors="coerce")
        wrong = present & column.isna()
        if (
            2 * wrong.sum() > present.sum()
            and not text[wrong].str.fullmatch(r"-?\d[\d.,' ]*[.,]\d{1,3}").any()
        ):
            return None
        if not wrong.any() and text.str.contains(".", regex=False)[present].any():
            wrong = commas  # beside decimal points, a comma may group thousands
        if wrong.any():
            row = int(wrong.to_numpy().argmax())
            raise ValueError(
                f"{text.iloc[row][:40]!r} in data row {row + 1} of {name!r} is not a plain number; "
                "correct it, or leave the cell empty if the sample is missing"
            )
    values = column.to_numpy(np.float64, copy=True)
    values[np.isinf(values)] = np.nan
    return values


def _times(
    column: "pd.Series", name: str, unit: str, fs: float | None, notes: list[str]
) -> tuple[Samples, datetime | None]:
    """Seconds from the first row, and that row's date and time if the column gives them."""
    if column.isna().any():
        raise ValueError(f"data row {column.isna().to_numpy().argmax() + 1} has values but no time")
    if CLOCK.fullmatch(str(column.iloc[0]).strip("' ")):
        return _clock_times(column.astype(str).str.strip("[]' ").str.replace(",", "."))
    stamps = _numbers(column, name or "the time column")
    if stamps is None or np.isnan(stamps).any():
        raise ValueError(f"its time column {name!r} holds something other than numbers or clock times")
    stated = next(filter(None, map(time_unit, [unit, *re.findall(r"[^\W_]+", name)[::-1]])), None)
    if stamps[0]:
        notes.append(f"times count from the first row, whose stamp is {stamps[0]:.15g}")
    return to_seconds(stamps, stated, fs, notes), None


def _clock_times(text: "pd.Series") -> tuple[Samples, datetime | None]:
    import pandas as pd

    if re.match(r"\d{4}-\d\d-\d\d", text.iloc[0]):
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if not stamps.isna().any():
            start = pd.Timestamp(text.iloc[0]).floor("us").to_pydatetime().replace(tzinfo=None)
            return (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy(), start
    # Other dates may put the day or the month first, so only the time of day is used.
    parts = text.str.extract(r"(?i)(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)\s*([ap]m)?")
    if parts[2].isna().any():
        row = int(parts[2].isna().to_numpy().argmax())
        raise ValueError(f"{text.iloc[row][:40]!r} in data row {row + 1} is not a clock time")
    if parts[0].isna().all() and not parts[2].str.contains(".", regex=False).any():
        raise ValueError(f"the time {text.iloc[0]!r} may be hours or minutes; write times as hh:mm:ss")
    hours, minutes, seconds = (parts[i].fillna("0").astype(float).to_numpy() for i in range(3))
    half_day = parts[3].fillna("").str.lower().to_numpy()
    hours = np.where(half_day == "", hours, hours % 12 + 12 * (half_day == "pm"))
    times = 3600 * hours + 60 * minutes + seconds
    turn = 3600 if parts[0].isna().all() else 86400
    times += turn * np.r_[0, np.cumsum(np.diff(times) < -turn / 2)]
    return times - times[0], None
