"""Clusters of regular movement, waxing and waning breathing, and cyclic heart rate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsleep.analyses._analysis import Analysis, Findings, Part
from jaxsleep.analyses._context import Context

if TYPE_CHECKING:
    from jaxsleep.io import Recording

_WINDOWS = ("onset_s", "statistic", "period_s", "p_value")
_PERIODOGRAM = ("onset_s", "period_s", "share", "threshold")
_CLUSTERS = ("onset_s", "duration_s", "period_s", "p_value")


@dataclass(frozen=True)
class Options:
    alpha: float = 0.05
    """The level of each window's test for heart and breathing, and of the whole night's for movement."""

    def __post_init__(self) -> None:
        if not 0 < self.alpha < 1:
            raise ValueError(f"periodicity.alpha must lie strictly between 0 and 1, not {self.alpha!r}")


def _heart(recording: Recording, options: Options, context: Context) -> Findings:
    from jaxsleep.periodicity import heart_cycles

    cycles = heart_cycles(context.heartbeats().clean, alpha=options.alpha, backend=context.backend)
    return _of_windows("periodicity_heart", cycles, options.alpha, [])


def _breathing(recording: Recording, options: Options, context: Context) -> Findings:
    from jaxsleep.periodicity import breathing_cycles

    channel, notes = context.channel("respiration")
    cycles = breathing_cycles(channel.data, channel.fs, alpha=options.alpha, backend=context.backend)
    return _of_windows("periodicity_breathing", cycles, options.alpha, notes)


def _of_windows(name: str, cycles: Any, alpha: float, notes: list[str]) -> Findings:
    table = {column: np.asarray(getattr(cycles, column)) for column in _WINDOWS}
    summary = {f"{name}_share": cycles.share, f"{name}_windows": np.isfinite(table["p_value"]).sum()}
    periods = table["period_s"][table["p_value"] <= alpha]
    if len(periods):
        summary[f"{name}_period_s"] = np.median(periods)
    else:
        notes = [*notes, "no periodic window, so no period"]
    periodogram = dict(zip(_PERIODOGRAM, np.broadcast_arrays(*cycles.strongest), strict=True))
    return Findings(summary, {f"{name}_windows": table, f"{name}_periodogram": periodogram}, notes=notes)


def _movement(recording: Recording, options: Options, context: Context) -> Findings:
    from jaxsleep.periodicity import find_clusters, movement_bursts

    channel, notes = context.channel("movement")
    bursts = movement_bursts(channel.data, channel.fs, backend=context.backend)
    clusters = find_clusters(
        bursts.events,
        channel.fs,
        masked=bursts.masked,
        key=context.key("periodicity clusters"),
        alpha=options.alpha,
        backend=context.backend,
    )
    if clusters.reason:
        return Findings(reasons=[clusters.reason], notes=notes)
    table = {column: np.asarray(getattr(clusters, column)) for column in _CLUSTERS}
    summary = {
        "periodicity_movement_clusters": len(table["onset_s"]),
        "periodicity_movement_p_value": clusters.night_p_value,
        "periodicity_movement_share": table["duration_s"].sum() / channel.duration_s,
        "periodicity_movement_masked_share": float(np.mean(bursts.masked)),
    }
    if len(table["onset_s"]):
        summary["periodicity_movement_period_s"] = np.median(table["period_s"])
    else:
        notes.append("no cluster, so no period")
    return Findings(summary, {"periodicity_clusters": table}, notes=notes)


def _columns(part: str, *names: str) -> tuple[str, ...]:
    return tuple(f"periodicity_{part}_{name}" for name in names)


ANALYSIS = Analysis(
    "periodicity",
    Options,
    parts=(
        Part(
            "heart",
            needs=("beats",),
            run=_heart,
            columns=_columns("heart", "share", "period_s", "windows"),
            tables={"periodicity_heart_windows": _WINDOWS, "periodicity_heart_periodogram": _PERIODOGRAM},
        ),
        Part(
            "breathing",
            needs=("respiration",),
            run=_breathing,
            columns=_columns("breathing", "share", "period_s", "windows"),
            tables={
                "periodicity_breathing_windows": _WINDOWS,
                "periodicity_breathing_periodogram": _PERIODOGRAM,
            },
        ),
        Part(
            "movement",
            needs=("movement",),
            run=_movement,
            columns=_columns("movement", "clusters", "p_value", "share", "period_s", "masked_share"),
            tables={"periodicity_clusters": _CLUSTERS},
        ),
    ),
)
