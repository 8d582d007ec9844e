"""Single waves and cycles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsleep.figures._canvas import BLUE, GREEN, GREY, INK, PALE, RED, axes, is_table, legend, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXAMPLES = 6


def wave(result: Any, ax: Axes | None = None, *, fs: float = 1000.0, unit: str = "µV") -> Axes:
    """A wave above its velocity and acceleration. The three panels are the `child_axes` of the Axes.

    `result` is the table `waves_typical_wave`, or what `waves.reconstruct` or `waves.curves` gives for a few
    seconds of one channel; then `fs` is the curves' rate, `out_fs`.

    >>> from jaxsleep import waves
    >>> curves = waves.reconstruct(80 * np.sin(np.arange(400) / 16), 100.0, backend="numpy")
    >>> wave(curves).child_axes[1].get_ylabel().split()
    ['Velocity', '(µV/s)']
    """
    wanted, raw = "the three curves of waves.reconstruct, or the table waves_typical_wave", None
    if is_table(result):
        time_s, raw, *curves = read(
            result, wanted, "lag_s", "eeg_uv", "value_uv", "velocity_uv_s", "acceleration_uv_s2"
        )
    else:
        curves = read(result, wanted, "value", "velocity", "acceleration")
        if curves[0].ndim != 1:
            raise ValueError(f"this figure needs the curves of one channel, not of shape {curves[0].shape}")
        if not 0 < fs < np.inf:
            raise ValueError(f"fs must be a positive number, not {fs!r}")
        time_s = np.arange(len(curves[0])) / fs
    ax = axes(ax, 4.2)
    ax.set_axis_off()
    labels = (f"Value\n({unit})", f"Velocity\n({unit}/s)", f"Acceleration\n({unit}/s²)")
    places = ((0.58, 0.42), (0.29, 0.25), (0, 0.25))
    panels = [axes(ax.inset_axes((0, bottom, 1, height))) for bottom, height in places]
    if raw is not None:
        panels[0].plot(time_s, raw, color=GREY, linewidth=0.7, label="EEG less its median")
    for panel, curve, label, colour in zip(panels, curves, labels, (BLUE, RED, GREEN), strict=True):
        panel.axhline(0, color=PALE, linewidth=0.8, zorder=0)
        panel.plot(time_s, curve, color=colour, label="Filtered")
        panel.set_ylabel(label, parse_math=False, fontsize="small")
        panel.yaxis.set_label_coords(-0.1, 0.5)
        panel.set_xlim(time_s[0], time_s[-1])
        panel.tick_params(labelbottom=panel is panels[-1], labelsize="small")
    panels[-1].set_xlabel("Time (s)" if raw is None else "Time from the trough (s)")
    if raw is not None:
        legend(panels[0])
    return ax


def cycles(
    result: Any,
    ax: Axes | None = None,
    *,
    signal: Any = None,
    role: str | None = None,
    unit: str | None = None,
) -> Axes:
    """The average clean cycle, with up to six distorted ones from the mildest to the worst.

    `result` is what `cycles.find_distorted` gives, with the `signal` that it was given; or the table
    `cycles_shapes`, with the `role` to draw (by default its first). `unit` is the signal's.

    >>> table = {"role": ["ecg"] * 2, "time_s": [np.nan] * 2, "lag_s": [0, 0.1], "value": [1, 0]}
    >>> cycles(table, unit="mV").get_ylabel()
    'Signal (mV)'
    """
    wanted = "the result of cycles.find_distorted, or the table cycles_shapes"
    if is_table(result):
        roles, time_s, lag_s, value = read(result, wanted, "role", "time_s", "lag_s", "value")
        known = list(dict.fromkeys(roles.tolist()))
        own = roles == (role or next(iter(known), ""))
        if not own.any():
            raise ValueError(f"the table holds no cycles of the role {role!r}, only of {known}")
        if (
            unit is None
            and "unit" in result
            and isinstance(stored := np.asarray(result["unit"])[own][0], str)
        ):
            unit = stored
        lag_s = lag_s[own & np.isnan(time_s)]
        shapes = value[own].reshape(-1, len(lag_s))
        average, distorted = shapes[0], shapes[1:]
    else:
        lag_s, average, beats, score, flagged = read(
            result, wanted, "lag_s", "average", "beats", "score", "distorted"
        )
        if np.ndim(signal) != 1 or len(signal) <= beats.max():
            raise ValueError("the distorted cycles are cut from the signal: give the one analysed as signal=")
        ranked = beats[flagged][np.argsort(score[flagged])]
        shown = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), _EXAMPLES)).astype(int)]
        offsets = np.rint(lag_s / (lag_s[1] - lag_s[0])).astype(int)
        distorted = np.asarray(signal).take(shown[:, None] + offsets, mode="clip")
    ax = axes(ax)
    ax.plot(lag_s, average, color=INK, linewidth=2.2, zorder=3, label="Average clean cycle")
    for number, shape in enumerate(distorted):
        label = None if number else f"Distorted, {len(distorted)} shown"
        ax.plot(lag_s, shape, color=RED, linewidth=0.9, alpha=0.75, label=label)
    ax.set(xlabel="Time from the cycle's peak (s)", xlim=(lag_s[0], lag_s[-1]))
    ax.set_ylabel(f"Signal ({unit or 'unit of the channel'})", parse_math=False)
    legend(ax)
    return ax
