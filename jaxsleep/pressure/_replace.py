"""From measured pulses to an unbroken series of beats, with the faulty ones replaced."""

from typing import NamedTuple

import numpy as np

from jaxsleep import beats

FEWEST_BEATS = 10
_LOWEST_DIASTOLIC_MMHG = 15.0
_STANDS_OUT = 4.0  # in robust standard deviations


class PressureBeats(NamedTuple):
    """One value per beat. Pressures are in mmHg, and NaN throughout if a table lacks their column."""

    time_s: np.ndarray
    systolic: np.ndarray
    diastolic: np.ndarray
    mean: np.ndarray
    interval_s: np.ndarray
    """The time since the beat before; never the length of a gap."""
    replaced: np.ndarray
    """The beat's pressures are interpolated, not measured."""
    gaps: np.ndarray
    """[n, 2] the times of the beats on either side of each hole that was too long to fill."""


def _stands_out(values: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Whether a value lies further from the line through its trusted neighbours than chance allows."""
    at = np.flatnonzero(trusted & np.isfinite(values))
    if len(at) < FEWEST_BEATS:
        return np.zeros(len(values), bool)
    known = values[at]
    sigma = 1.4826 * np.median(np.abs(known[1:-1] - (known[2:] + known[:-2]) / 2))
    return np.abs(values - np.interp(np.arange(len(values)), at, known)) > _STANDS_OUT * max(sigma, 0.5)


def _interpolate(time: np.ndarray, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    known = known & np.isfinite(values)
    return np.interp(time, time[known], values[known]) if known.any() else np.full(len(time), np.nan)


def replace_faulty(
    time_s: np.ndarray, values: np.ndarray, distorted: np.ndarray, max_fill_s: float
) -> PressureBeats:
    """`values` has rows of systolic, diastolic and mean pressure, which are NaN for a beat with no pulse."""
    cleaned = beats.clean(time_s)
    # The interval beside a hole may be an unseen premature beat's pause, so it must not set the pace there.
    pace = cleaned.normal & np.r_[True, cleaned.normal[:-1]] & np.r_[cleaned.normal[1:], True]
    time = cleaned._replace(normal=pace, gap=np.diff(cleaned.time_s) > max_fill_s).corrected_s
    source = np.searchsorted(time_s, time).clip(max=len(time_s) - 1)
    systolic, diastolic, mean = np.where(time_s[source] == time, values[:, source], np.nan)
    on_time = np.isin(time, cleaned.time_s[1:][cleaned.normal])
    complete = np.isin(time, cleaned.time_s[:-1][cleaned.normal])
    good = on_time & (systolic > 0) & ~(diastolic <= 0) & ~(diastolic >= systolic)
    # An odd shape alone condemns no beat, since an apnea's surge changes the shape too.
    suspect = distorted[source] | ~complete | ~np.r_[good[1:], False] | ~np.r_[False, good[:-1]]
    good &= ~(suspect & (_stands_out(systolic, good & ~suspect) | _stands_out(diastolic, good & ~suspect)))

    at = np.flatnonzero(good)
    if len(at) < FEWEST_BEATS:
        raise ValueError(
            f"only {len(at)} of {len(time_s)} beats are regular and have a plausible pressure; "
            f"at least {FEWEST_BEATS} are needed"
        )
    if np.mean(diastolic[at] < _LOWEST_DIASTOLIC_MMHG) > 0.5:
        raise ValueError(
            f"the pressure falls to about {np.nanmedian(diastolic[at]):.0f} mmHg between its peaks, too low "
            "for a systemic artery: it may be an airway, pulmonary or ventricular pressure"
        )
    holes = np.diff(time[at]) > max_fill_s
    run = np.cumsum(good)
    keep = good | np.r_[False, ~holes, False][run]
    irregular = np.bincount(run, ~on_time)[run] > 0
    time = np.where(keep & irregular, np.interp(np.arange(len(time)), at, time[at]), time)
    systolic, diastolic = _interpolate(time, systolic, good), _interpolate(time, diastolic, good)
    # A cycle that the next beat cuts short has no mean, so its place between the extremes is interpolated.
    whole = good & complete
    place = _interpolate(time, (mean - diastolic) / (systolic - diastolic), whole)
    guess = (
        diastolic + place * (systolic - diastolic)
        if np.isfinite(place).all()
        else _interpolate(time, mean, whole)
    )
    mean = np.where(whole & np.isfinite(mean), mean, guess)
    columns = (time, systolic, diastolic, mean, np.diff(time, prepend=np.nan), ~good)
    return PressureBeats._make([*(c[keep] for c in columns), np.c_[time[at[:-1]], time[at[1:]]][holes]])
