"""A recording's heartbeats, from the best source that it has, found and cleaned once for every analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxsleep.analyses._context import Backend
    from jaxsleep.beats import Beats, CleanBeats
    from jaxsleep.io import Channel, Recording

# In order of preference. Our own detection comes before a file's beats, which may be of any quality.
SOURCES = ("ecg", "file", "pulse", "pressure")
HUMAN_RATES_BPM = (24.0, 200.0)
_GOOD_ENOUGH = 0.5


class Heartbeats(NamedTuple):
    time_s: np.ndarray  # before cleaning
    clean: CleanBeats
    found: Beats | None  # the detector's result; None for beats from a file
    channel: Channel | None
    notes: list[str]


def has_source(recording: Recording) -> bool:
    return recording.beats is not None or any(recording.with_role(role) for role in SOURCES if role != "file")


def detect(channel: Channel, rates_bpm: tuple[float, float], backend: Backend) -> Beats:
    from jaxsleep import beats

    if channel.role != "ecg":
        return beats.find_pulses(channel.data, channel.fs, backend=backend)
    if rates_bpm[1] > HUMAN_RATES_BPM[1]:
        return beats.find(channel.data, channel.fs, max_rate_bpm=rates_bpm[1], backend=backend)
    return beats.find(channel.data, channel.fs, backend=backend)


def _readable_share(found: Beats, channel: Channel) -> float:
    return max(0.0, 1 - float(np.diff(found.gaps).sum()) / channel.duration_s)


def _from_channel(channel: Channel, rates_bpm: tuple[float, float], backend: Backend) -> Heartbeats:
    from jaxsleep import beats

    found = detect(channel, rates_bpm, backend)
    if len(found.time_s) < 3:
        raise ValueError("poor quality, no beats")
    clean = beats.clean(found.time_s, gaps=found.gaps, rate_limits_bpm=rates_bpm)
    notes = [f"beats found in {channel.label!r}" + ("" if channel.role == "ecg" else ", a pulse wave")]
    if (share := _readable_share(found, channel)) < _GOOD_ENOUGH:
        notes.append(f"{channel.label!r} is of poor quality {1 - share:.0%} of the time")
    return Heartbeats(found.time_s, clean, found, channel, notes)


def heartbeats(
    recording: Recording, source: str, rates_bpm: tuple[float, float], backend: Backend
) -> Heartbeats:
    """The first source that is readable half of the time, or else the most readable one."""
    from jaxsleep import beats

    problems: list[str] = []
    poor: list[tuple[float, Heartbeats]] = []
    for kind in SOURCES if source == "auto" else (source,):
        if kind == "file" and recording.beats is not None:
            clean = beats.clean(recording.beats, gaps=recording.beat_gaps, rate_limits_bpm=rates_bpm)
            notes = [*problems, "used the file's own beats"] if problems else []
            return Heartbeats(recording.beats, clean, None, None, notes)
        for channel in [] if kind == "file" else recording.with_role(kind):
            try:
                each = _from_channel(channel, rates_bpm, backend)
            except ValueError as error:
                problems.append(f"{channel.label!r}: {error}")
                continue
            assert each.found is not None
            if (share := _readable_share(each.found, channel)) >= _GOOD_ENOUGH:
                return each._replace(notes=problems + each.notes)
            problems.append(each.notes[-1])
            poor.append((share, each))
    if poor:
        return max(poor, key=lambda pair: pair[0])[1]
    raise ValueError(", ".join(problems) or f"the recording has no beats from the source {source!r}")
