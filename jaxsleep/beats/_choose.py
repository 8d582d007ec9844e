"""Which candidates are beats: levels from both sides, then passes that use the rhythm."""

import numpy as np

from jaxsleep.beats._bank import Candidates

P = dict(ref=0.2, s=0.2, n=0.7, tw=0.38, tr=0.5, ex=1.35, er=0.6, sb=1.5, ss=0.06, sn=2.5, sm=0.5, lv=9, nv=3)


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(values, width, mode="mirror") if len(values) > width else np.full_like(values, np.median(values))


def _unrivalled(time: np.ndarray, strength: np.ndarray, reach: float) -> np.ndarray:
    """Which candidates have no stronger one within `reach`."""
    keep = np.ones(len(time), bool)
    for shift in range(1, len(time)):
        near = time[shift:] - time[:-shift] < reach
        if not near.any():
            break
        later_wins = strength[shift:] > strength[:-shift]
        keep[:-shift] &= ~(near & later_wins)
        keep[shift:] &= ~(near & ~later_wins)
    return keep


def choose(c: Candidates, refractory_s: float) -> tuple[np.ndarray, np.ndarray]:
    keep = np.flatnonzero(_unrivalled(c.time, c.strength, P["ref"]))
    t, a, h = c.time[keep], c.strength[keep], c.sharpness[keep]
    cell = np.clip((t / c.cell_s).astype(int), 0, len(c.cell_top) - 1)
    S = running_median(c.cell_top, P["lv"])[cell]
    N = running_median(c.cell_floor, P["nv"])[cell]
    b = np.flatnonzero(a > np.minimum(P["s"] * S + P["n"] * N, 0.7*S))
    if len(b) < 4:
        return t[b], N[b]
    for _ in range(2):
        rr = np.diff(t[b])
        tw = (rr < P["tw"]) & (h[b[1:]] < P["tr"] * h[b[:-1]])
        b = b[np.r_[True, ~tw]]
    for _ in range(3):
        rr = np.diff(t[b])
        usual = running_median(rr, 15)
        A = a[b]
        extra = (rr[1:] + rr[:-1] < P["ex"] * usual[1:]) & (A[1:-1] < P["er"] * np.minimum(A[2:], A[:-2]))
        b = b[np.r_[True, ~extra, True]]
    return t[b], N[b]
