"""A scorer's verdict on each minute, from whatever event scoring a recording has."""

import re

import numpy as np

from jaxsleep.io import Recording, Spans

MINUTE_S = 60.0
_APNEA = re.compile(r"apno?[eé]|hypopno?[eé]|^(?:[ocm]a|[ocm]h|hyp)$", re.IGNORECASE)
_DENIED = re.compile(r"\b(?:no|non|not)\b", re.IGNORECASE)
_SLACK_S = 1.0


def scored_minutes(recording: Recording, onset_s: np.ndarray) -> np.ndarray:
    """1 for each minute that an apnea or a hypopnea touches, 0 for a normal one, NaN for one not scored.

    Labels per minute (.apn) go before all else. Otherwise a minute is known to be normal only if stages cover it,
    or, with no stages, if it lies between the first scored event and the last.

    >>> night = Recording("a", duration_s=240, scoring=[(0, 180, "Sleep stage 2"), (50, 20, "Hypopnea")])
    >>> scored_minutes(night, 60.0 * np.arange(4)).tolist()
    [1.0, 1.0, 0.0, nan]
    """
    events = recording.scored_events
    if events is None:
        raise ValueError("no event scoring")
    if (per_minute := np.isin(events.label, ("apnea minute", "normal minute"))).any():
        apnea = _covered_s(events, events.label == "apnea minute", onset_s) >= MINUTE_S / 2
        scored = _covered_s(events, per_minute, onset_s) >= MINUTE_S / 2
        return np.where(scored, apnea, np.nan)

    is_apnea = np.array([bool(_APNEA.search(x)) and not _DENIED.search(x) for x in events.label.tolist()])
    if not is_apnea.any() and "no event" not in events.label:
        raise ValueError("no apnea or hypopnea among the events, so breathing may not have been scored")
    if (stages := recording.stages) is not None:
        scored = _covered_s(stages, stages.label != "?", onset_s) >= MINUTE_S - _SLACK_S
    else:
        last_s = (events.onset_s + events.duration_s).max()
        scored = (onset_s >= events.onset_s.min()) & (onset_s + MINUTE_S <= last_s)
    marks = events._replace(duration_s=np.maximum(events.duration_s, 1e-3))  # an event may have no duration
    return np.where(_covered_s(marks, is_apnea, onset_s) > 1e-6, 1.0, np.where(scored, 0.0, np.nan))


def _covered_s(spans: Spans, chosen: np.ndarray, onset_s: np.ndarray) -> np.ndarray:
    """The seconds of each minute that the chosen spans cover. Where they overlap, time counts once."""
    if not chosen.any():
        return np.zeros(len(onset_s))
    ends = np.maximum.accumulate((spans.onset_s + spans.duration_s)[chosen])
    starts = np.maximum(spans.onset_s[chosen], np.append(-np.inf, ends[:-1]))
    edges = np.column_stack([starts, ends]).ravel()
    so_far = np.append(0, (ends - starts).cumsum()).repeat(2)[1:-1]
    return np.interp(onset_s + MINUTE_S, edges, so_far) - np.interp(onset_s, edges, so_far)


def doubts(recording: Recording) -> str:
    """Why the recording's normal minutes may mean nothing, or ""."""
    if any("marks no events" in note for note in recording.notes):
        return "the stage file marks no events, so normal minutes may only be unscored ones; see --exclude"
    return ""
