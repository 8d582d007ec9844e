"""One night on one clock axis."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsleep.figures._canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PALE,
    RED,
    SKY,
    axes,
    binned,
    blank_figure,
    legend,
    spans,
)
from jaxsleep.figures._stored import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STAGES = ("N3", "N2", "N1", "R", "W")
_WINDOW_S, _STEP_S = 512, 256
_EPOCH_S = 30
_EYES = (
    ("rapid_eye_movements", "Rapid", RED, "-"),
    ("slow_eye_movements", "Slow", BLUE, "--"),
    ("blinks", "Blinks", INK, ":"),
)


def _hypnogram(ax: Axes, stored: Stored) -> None:
    table = stored["hypnogram"]
    level = np.array([_STAGES.index(stage) if stage in _STAGES else np.nan for stage in table["stage"]])
    x, y = spans(table["onset_s"].to_numpy(), table["duration_s"].to_numpy(), level)
    ax.plot(x / stored.unit_s, y, color=INK, linewidth=1)
    ax.plot(
        x / stored.unit_s,
        np.where(y == _STAGES.index("R"), y, np.nan),
        color=RED,
        linewidth=3,
        solid_capstyle="butt",
    )
    ax.set_yticks(range(len(_STAGES)), _STAGES)
    ax.set_ylim(-0.4, len(_STAGES) - 0.6)


def _quality(ax: Axes, stored: Stored) -> None:
    onset_s, quality = (stored["hrv_quality"][name].to_numpy() for name in ("onset_s", "quality"))
    edges_s = np.append(onset_s, stored.value("duration_s"))
    ax.plot(
        edges_s / stored.unit_s,
        np.append(quality, quality[-1]),
        drawstyle="steps-post",
        color=GREEN,
        linewidth=1,
    )
    ax.set(ylim=(-0.05, 1.08), yticks=(0, 1))


def _heart_rate(ax: Axes, stored: Stored) -> None:
    time_s, normal = (
        stored["hrv_beats"]["time_s"].to_numpy(),
        (stored["hrv_beats"]["kind"] == "normal").to_numpy(),
    )
    interval_s = np.diff(time_s)
    # Two normal beats may still have a hole between them.
    kept = (
        normal[1:]
        & normal[:-1]
        & (interval_s > 0)
        & (interval_s <= 60 / stored.option("hrv", "min_rate_bpm"))
    )
    step_s = 60 if stored.long else 10
    middle_s, short, mean, long = binned(time_s[1:][kept], interval_s[kept], step_s)
    x = middle_s / stored.unit_s
    ax.fill_between(x, 60 / long, 60 / short, color=SKY, alpha=0.5, linewidth=0, label=f"Range in {step_s} s")
    ax.plot(x, 60 / mean, color=BLUE, linewidth=1, label="Mean")
    legend(ax)


def _apnea(ax: Axes, stored: Stored) -> None:
    table = stored["apnea_minutes"]
    onset_s, probability = table["onset_s"].to_numpy(), table["probability"].to_numpy(float)
    x, y = spans(onset_s, 60, probability)
    flagged = np.repeat(table["apnea"].to_numpy() == 1, 3)
    ax.fill_between(
        x / stored.unit_s, 0, y, where=flagged, color=ORANGE, linewidth=0, label="Counted as apnea"
    )
    ax.plot(x / stored.unit_s, y, color=INK, linewidth=0.6)
    _bars(ax, stored, onset_s[np.isnan(probability)], 60, (0, 1), PALE, "Not scored")
    ax.set(ylim=(-0.03, 1.03), yticks=(0, 0.5, 1))
    legend(ax)


def _bars(
    ax: Axes,
    stored: Stored,
    onset_s: np.ndarray,
    length_s: Any,
    rows: tuple[float, float],
    colour: str,
    label: str,
) -> None:
    if len(onset_s):
        x, y = spans(onset_s, length_s, rows[1])
        fresh = label not in ax.get_legend_handles_labels()[1]
        ax.fill_between(
            x / stored.unit_s, rows[0], y, color=colour, linewidth=0.3, label=label if fresh else None
        )


def _periodic(ax: Axes, stored: Stored) -> None:
    alpha = stored.option("periodicity", "alpha")
    names: list[str] = []
    found = f"Periodic (p ≤ {alpha:g})"
    for name in ("heart", "breathing"):
        if (table := stored[f"periodicity_{name}_windows"]) is not None:
            rows = (len(names) - 0.35, len(names) + 0.35)
            # The middle half of each window, so that the bars' share of the night is the windows' share.
            onset_s, p = (
                table["onset_s"].to_numpy() + (_WINDOW_S - _STEP_S) / 2,
                table["p_value"].to_numpy(float),
            )
            _bars(ax, stored, onset_s[p <= alpha], _STEP_S, rows, BLUE, found)
            _bars(ax, stored, onset_s[np.isnan(p)], _STEP_S, rows, PALE, "Not tested")
            names.append(name.capitalize())
    if (table := stored["periodicity_clusters"]) is not None:
        rows = (len(names) - 0.35, len(names) + 0.35)
        _bars(ax, stored, table["onset_s"].to_numpy(), table["duration_s"].to_numpy(), rows, BLUE, found)
        names.append("Movement")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    if ax.collections:
        legend(ax)
    else:
        ax.text(0.5, 0.5, "None found", ha="center", va="center", fontsize="small", transform=ax.transAxes)


def _density(table: Any, column: str, stored: Stored) -> tuple[np.ndarray, np.ndarray]:
    """Events a minute. Single epochs hold too few to read a night by, so a long one is pooled by 5 min."""
    step_s = 300 if stored.long else _EPOCH_S
    step = (table["onset_s"].to_numpy() // step_s).astype(int)
    rate = table[column].to_numpy(float)
    weight = np.where(np.isnan(rate), 0, table["usable_s"])
    total = np.bincount(step, weight)
    pooled = np.bincount(step, np.nan_to_num(rate) * weight) / np.where(total > 0, total, np.nan)
    x, y = spans(np.arange(len(pooled)) * step_s, step_s, pooled)
    return x / stored.unit_s, y


def _slow_waves(ax: Axes, stored: Stored) -> None:
    table = stored["waves_eeg_epochs"]
    x, y = _density(table[table["channel"] == table["channel"].iloc[0]], "slow_waves_per_min", stored)
    ax.fill_between(x, 0, y, color=SKY, alpha=0.5, linewidth=0)
    ax.plot(x, y, color=BLUE, linewidth=1)
    ax.set_ylim(0, max(1, ax.get_ylim()[1]))


def _eyes(ax: Axes, stored: Stored) -> None:
    for kind, label, colour, style in _EYES:
        x, y = _density(stored["waves_eog_epochs"], f"{kind}_per_min", stored)
        if np.isfinite(y).any():
            ax.plot(x, y, color=colour, linestyle=style, linewidth=1, label=label)
    ax.set_ylim(0, max(1, ax.get_ylim()[1]))
    legend(ax)


Row = tuple[str, Callable[["Axes", Stored], None], float]
_PERIODIC = ("periodicity_heart_windows", "periodicity_breathing_windows", "periodicity_clusters")


def rows(stored: Stored) -> list[Row]:
    """The title, the drawing and the height in inches of each row that the recording has tables for."""
    periodic = sum(stored[name] is not None for name in _PERIODIC)
    every: list[tuple[bool, Row]] = [
        (stored.has("hypnogram"), ("Sleep stage", _hypnogram, 0.8)),
        (stored.has("hrv_quality"), ("Quality of the beats' signal (0 to 1)", _quality, 0.35)),
        (stored.has("hrv_beats"), ("Heart rate (beats/min)", _heart_rate, 0.9)),
        (stored.has("apnea_minutes"), ("Apnea probability (0 to 1)", _apnea, 0.65)),
        (periodic > 0, ("Periodic stretches", _periodic, 0.1 + 0.18 * periodic)),
        (stored.has("waves_eeg_epochs"), ("Slow waves (per min)", _slow_waves, 0.6)),
        (stored.has("waves_eog_epochs"), ("Eye events (per min)", _eyes, 0.6)),
    ]
    return [row for there, row in every if there]


def overview(stored: Stored) -> Figure:
    titles, drawings, heights = zip(*rows(stored), strict=True)
    gap = 0.36
    figure = blank_figure(9, sum(heights) + gap * (len(heights) - 1) + 0.9, top=0.35)
    spacing = {"hspace": gap / np.mean(heights)}
    panels = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=spacing
    )[:, 0]
    for ax, title, draw in zip(panels, titles, drawings, strict=True):
        draw(axes(ax), stored)
        ax.set_title(title, loc="left", y=1, pad=5, fontsize="medium")
        ax.tick_params(labelsize="small")
        ax.grid(axis="x", color=PALE, linewidth=0.5)
        ax.set_axisbelow(True)
        if key := ax.get_legend():
            key.set_loc("lower right")
            key.set_bbox_to_anchor((1, 1))
    panels[-1].set(xlabel=stored.clock_label, xlim=(0, stored.value("duration_s") / stored.unit_s))
    return figure


def night(results: Any, recording: str) -> Figure:
    """One recording of `cohort.load(DIR)` on one clock axis.

    The rows are hypnogram, signal quality, heart rate, apnea probability, periodic stretches, and the density
    of slow waves and of eye events. A row without a table is left out; with none, ValueError is raised.
    """
    stored = Stored(results, recording)
    if not rows(stored):
        raise ValueError(f"{recording!r} has no table to draw on a clock axis")
    return overview(stored)
