"""From a bed sensor's signal to a 0/1 sequence of movement bursts."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxsleep.dsp.checks import Backend, check_choice, check_positive, check_signal
from jaxsleep.dsp.filters import band_envelope, band_taps
from jaxsleep.periodicity._runs import flags_of, join, runs_of

_TRANSITION_HZ = 2.0
_CELL_S = 0.25
_BEAT_CELLS = 5  # long enough to hold a heartbeat, short enough to fit between two bursts
_BASELINE_CELLS = 240
_BASELINE_STEP = 8
_BASELINE_QUANTILE = 0.2
_FLAT_S = 1.0
_BURST_GAP_S = 0.1
_MOVEMENT_S = 2.5
_MARGIN_S = 1.0  # covers the filter's reach


class MovementBursts(NamedTuple):
    events: np.ndarray  # 0/1 per sample; 0 where masked
    masked: np.ndarray  # True where no burst could be seen: missing or flat signal, or a body movement


def _heartbeat_level(peaks: np.ndarray) -> np.ndarray:
    """Per cell, the height of the heartbeat's waves; NaN where too little signal is near."""
    beats = sliding_window_view(np.pad(peaks, _BEAT_CELLS // 2, "edge"), _BEAT_CELLS).max(1)
    padded = np.pad(beats, (_BASELINE_CELLS, _BASELINE_CELLS + _BASELINE_STEP), constant_values=np.nan)
    minutes = np.sort(sliding_window_view(padded, _BASELINE_CELLS)[::_BASELINE_STEP])
    known = (~np.isnan(minutes)).sum(1)
    level = minutes[np.arange(len(minutes)), (_BASELINE_QUANTILE * known).astype(int)]
    level[known < _BASELINE_CELLS // 6] = np.nan
    # The higher of the minute before and the minute after: a new posture can raise the gain at once.
    lag = _BASELINE_CELLS // _BASELINE_STEP
    return np.repeat(np.fmax(level[:-lag], level[lag:]), _BASELINE_STEP)[: len(peaks)]


def _bridged(signal: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """The signal at a size that suits float32, with straight lines across its dead stretches."""
    filled = signal.astype(np.result_type(signal.dtype, np.float32))
    if dead.any():
        anchors = np.unique(runs_of(~dead) - np.array([0, 1]))
        filled[dead] = np.interp(np.flatnonzero(dead), anchors, filled[anchors])
    filled -= np.median(filled[:: len(filled) // 1000 + 1])
    filled /= max(filled.max(), -filled.min()) or 1
    return filled


def movement_bursts(
    signal: ArrayLike,
    fs: float,
    *,
    band: tuple[float, float] = (6.0, 16.0),
    burst_ratio: float = 2.0,
    movement_ratio: float = 20.0,
    backend: Backend = "jax",
) -> MovementBursts:
    """Mark where the envelope in `band` exceeds `burst_ratio` times the height of the heartbeat's waves.

    What exceeds `movement_ratio` times that height, or lasts over 2.5 s, is a body movement. It is masked,
    as are missing and flat stretches, with 1 s either side. A signal of only 0 and 1 is taken as the events.

    >>> from jaxsleep.simulate import bed_sensor
    >>> night = bed_sensor(120, rate_hz=0, movements_per_h=0, clusters=[(40, 40, 4)])
    >>> events = movement_bursts(night.signal, night.fs).events
    >>> int((np.diff(events) == 1).sum())
    10
    """
    x = check_signal(signal, "signal", allow_nan=True)
    if x.ndim != 1:
        raise ValueError(f"signal must be one channel, not an array of shape {x.shape}")
    fs = check_positive(fs, "fs")
    check_choice(backend, "backend", ("jax", "numpy"))
    if not 1 < burst_ratio < movement_ratio:
        raise ValueError(
            f"1 < burst_ratio < movement_ratio must hold, not {burst_ratio} and {movement_ratio}"
        )
    dead = ~np.isfinite(x)
    if ((x == 0) | (x == 1) | dead).all():
        return MovementBursts((x == 1).astype(np.uint8), dead)

    taps = band_taps(fs, band, _TRANSITION_HZ)
    flat = runs_of(x[1:] == x[:-1])
    dead |= flags_of(flat[flat[:, 1] - flat[:, 0] >= _FLAT_S * fs] + np.array([0, 1]), len(x))
    if dead.all():
        return MovementBursts(np.zeros(len(x), np.uint8), dead)
    if backend == "jax":
        envelope = np.asarray(band_envelope(_bridged(x, dead), fs, band, transition_hz=_TRANSITION_HZ))
    else:
        from jaxsleep.reference import clusters as reference  # here, since scipy.signal is slow to load

        envelope = np.abs(reference.zero_phase_filter(_bridged(x, dead), taps))

    margin = round(_MARGIN_S * fs) * np.array([-1, 1])
    envelope[flags_of(runs_of(dead) + margin, len(x))] = np.nan
    cell = max(round(_CELL_S * fs), 1)
    level = _heartbeat_level(np.maximum.reduceat(envelope, np.arange(0, len(x), cell)))
    with np.errstate(divide="ignore", invalid="ignore"):
        height = np.divide(envelope, np.repeat(level, cell)[: len(x)], out=envelope)

    bursts = join(runs_of(height > burst_ratio), _BURST_GAP_S * fs)
    peaks = np.fmax.reduceat(height, bursts[:, 0])
    large = (peaks > movement_ratio) | (bursts[:, 1] - bursts[:, 0] > _MOVEMENT_S * fs)
    masked = np.isnan(height) | flags_of(bursts[large] + margin, len(x))
    return MovementBursts((flags_of(bursts, len(x)) & ~masked).astype(np.uint8), masked)
