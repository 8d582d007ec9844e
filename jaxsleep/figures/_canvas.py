"""What the figures share: colours, blank axes, and reading a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From the palette of Okabe and Ito (2008), which every common kind of colour blindness tells apart.
BLUE, SKY, GREEN, ORANGE, RED = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00"
INK, GREY, PALE = "#222222", "#8C8C8C", "#DDDDDD"
HOUR_S = 3600
LONG_S = 2 * HOUR_S


def blank_figure(width: float, height: float, left: float = 0.9, top: float = 0.4) -> Figure:
    """Sizes are in inches. The margins are fixed, since a layout engine would double the time to draw."""
    from matplotlib.figure import Figure

    figure = Figure((width, height))
    figure.subplots_adjust(left / width, 0.55 / height, 1 - 0.25 / width, 1 - top / height)
    return figure


def axes(ax: Axes | None, height: float = 3.4) -> Axes:
    if ax is None:
        ax = blank_figure(6.4, height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def clock(duration_s: float) -> tuple[int, str]:
    """The seconds in the unit that suits a recording's time axis, and that axis' label."""
    unit_s, name = (HOUR_S, "h") if duration_s >= LONG_S else (60, "min")
    return unit_s, f"Time from the start of the recording ({name})"


def legend(ax: Axes) -> None:
    """In one row above the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.5,
    )


def is_table(result: Any) -> bool:
    return isinstance(result, Mapping) or hasattr(result, "columns")


def read(result: Any, wanted: str, *names: str) -> list[np.ndarray]:
    """These columns of a table, or these fields of a result object. `wanted` says what would have them."""
    table = is_table(result)
    for name in names:
        if (result.get(name) if table else getattr(result, name, None)) is None:
            raise ValueError(f"this figure needs {wanted}, but the {type(result).__name__} has no {name!r}")
    return [np.asarray(result[name] if table else getattr(result, name)) for name in names]


def binned(
    time_s: np.ndarray, values: np.ndarray, step_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each step's middle, and the lowest, mean and highest value in it; NaN where it holds none."""
    number = (time_s // step_s).astype(int)
    used, starts, counts = np.unique(number, return_index=True, return_counts=True)
    steps = np.union1d(used, used + 1)  # one empty step is enough to break the line over a gap
    low, mean, high = np.full((3, len(steps)), np.nan)
    if len(used):
        rows = np.searchsorted(steps, used)
        low[rows], high[rows] = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        mean[rows] = np.add.reduceat(values, starts) / counts
    return (steps + 0.5) * step_s, low, mean, high


def spans(onset: np.ndarray, length: Any, level: Any) -> tuple[np.ndarray, np.ndarray]:
    """A line that holds each level for its span, and breaks where a span ends before the next begins."""
    end = onset + length
    level = np.broadcast_to(level, onset.shape)
    joined = np.append(onset[1:] - end[:-1], np.inf)[: len(onset)] < 1e-2
    return np.c_[onset, end, end].ravel(), np.c_[level, level, np.where(joined, level, np.nan)].ravel()
