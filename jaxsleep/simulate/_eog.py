"""Left and right EOG with planted eye movements and blinks."""

from typing import NamedTuple

import numpy as np

from jaxsleep.simulate._rhythms import Seed, Stretches, _planted, _require_positive

# The seconds that each kind keeps to itself. Its movement starts a second into them.
_ROOM_S = {"rapid": 4.0, "slow": 8.0, "blinks": 3.0}
_LEAD_S = 1.0


class PlantedEyeEvents(NamedTuple):
    onset_s: np.ndarray
    peak_s: np.ndarray
    amplitude: np.ndarray  # µV, the mean over the two channels


class EOG(NamedTuple):
    left: np.ndarray  # µV
    right: np.ndarray
    fs: float
    rapid: PlantedEyeEvents
    slow: PlantedEyeEvents
    blinks: PlantedEyeEvents


def _minimum_jerk(progress: np.ndarray) -> np.ndarray:
    u = np.clip(progress, 0, 1)
    return u**3 * (10 - 15 * u + 6 * u**2)


def _draw(kind: str, time: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
    """A shape of height 1 that starts at time 0, the time of its peak, and its size in µV."""
    if kind == "rapid":  # a saccade to a new gaze, which the amplifier's high-pass lets fade
        rise, fade = rng.uniform(0.06, 0.25), rng.uniform(0.25, 0.55)
        shape = _minimum_jerk(time / rise) * np.exp(-np.maximum(time - rise, 0) / fade)
        return shape, rise, rng.uniform(100, 250)
    if kind == "slow":  # the eyes roll aside and back
        rise = rng.uniform(0.9, 2.5)
        fall, size = rise * rng.uniform(0.8, 1.4), rng.uniform(60, 200)
    else:  # the lid shuts fast and opens more slowly
        rise = rng.uniform(0.06, 0.14)
        fall, size = rise * rng.uniform(1.6, 3.0), rng.uniform(80, 250)
    phase = np.clip(time / rise, 0, 1) + np.clip((time - rise) / fall, 0, 1)
    return np.sin(np.pi / 2 * phase) ** 2, rise, size


def _starts(rooms: np.ndarray, stretches: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where each room begins: at random within the stretches, and none overlapping another."""
    free, home = stretches[:, 1].copy(), np.empty(len(rooms), int)
    for event in np.argsort(-rooms, kind="stable"):
        if not len(free) or free.max() < rooms[event]:
            raise ValueError(
                f"{len(rooms)} events need {rooms.sum():g} s and do not fit into {stretches[:, 1].sum():g} s"
            )
        home[event] = free.argmax()
        free[home[event]] -= rooms[event]
    starts = np.empty(len(rooms))
    for index, (onset, _) in enumerate(stretches):
        own = rooms[home == index]
        starts[home == index] = onset + np.sort(rng.uniform(0, free[index], len(own))) + np.cumsum(own) - own
    return starts


def plant_eye_events(
    left_uv: np.ndarray,
    right_uv: np.ndarray,
    fs: float,
    *,
    rapid: int = 0,
    slow: int = 0,
    blinks: int = 0,
    within: Stretches | None = None,
    seed: Seed = 0,
) -> EOG:
    """Add so many events of each kind to a copy of an EOG, `within` stretches of (onset, duration) if given.

    Rapid movements rise by 100 to 250 µV in 60 to 250 ms and fade; slow ones swing by 60 to 200 µV in 0.9 to
    2.5 s and back; both deflect the channels oppositely. Blinks lift both by 80 to 250 µV in 60 to 140 ms and
    take 1.6 to 3 times as long to fall. The channels' shares differ by up to 15% from their mean.
    One seed gives the same events at every sampling rate.

    >>> plant_eye_events(np.zeros(6000), np.zeros(6000), 100, slow=2).slow.peak_s.shape
    (2,)
    """
    _require_positive(fs=fs)
    left, right = np.array(left_uv, float), np.array(right_uv, float)
    if left.ndim != 1 or left.shape != right.shape:
        raise ValueError(f"left and right must be 1-D and equally long, not {left.shape} and {right.shape}")
    counts = {"rapid": rapid, "slow": slow, "blinks": blinks}
    for kind, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 0:
            raise ValueError(f"{kind} must be a number of events, not {count!r}")
    rng, duration_s = np.random.default_rng(seed), len(left) / fs
    stretches = _planted([(0, duration_s)] if within is None else within, duration_s, 1.0)
    kinds = rng.permutation(np.repeat(list(counts), list(counts.values())))
    rooms = np.array([_ROOM_S[kind] for kind in kinds])
    rows = np.empty((len(kinds), 3))
    for row, kind, start, room in zip(rows, kinds, _starts(rooms, stretches, rng), rooms, strict=True):
        samples, onset = np.arange(int(start * fs), int((start + room) * fs)), start + _LEAD_S
        shape, rise, size = _draw(kind, samples / fs - onset, rng)
        imbalance, side = rng.uniform(-0.15, 0.15), rng.choice([-1, 1])
        signs = (1, 1) if kind == "blinks" else (side, -side)
        left[samples] += signs[0] * size * (1 + imbalance) * shape
        right[samples] += signs[1] * size * (1 - imbalance) * shape
        row[:] = onset, onset + rise, size
    order = np.argsort(rows[:, 0])
    tables = [PlantedEyeEvents(*rows[order][kinds[order] == kind].T) for kind in counts]
    return EOG(left, right, float(fs), *tables)


def eog(
    duration_s: float,
    fs: float,
    *,
    rapid: int | None = None,
    slow: int | None = None,
    blinks: int | None = None,
    within: Stretches | None = None,
    noise_uv: float = 8.0,
    seed: Seed = 0,
) -> EOG:
    """Background of `noise_uv` RMS with the events of `plant_eye_events`, by default one a minute of each.

    The background falls as 1/f in power above 0.5 Hz, and half of it is common to the channels, as EEG is.

    >>> night = eog(120, 128, rapid=5)
    >>> night.left.shape, len(night.rapid.peak_s), len(night.blinks.peak_s)
    ((15360,), 5, 2)
    """
    _require_positive(duration_s=duration_s, fs=fs, noise_uv=noise_uv)
    length = round(duration_s * fs)
    if length < 2:
        raise ValueError(f"{duration_s:g} s at {fs:g} Hz are fewer than two samples")
    noise_rng, event_rng = np.random.default_rng(seed).spawn(2)
    hz = np.fft.rfftfreq(length, 1 / fs)
    gain = hz / (0.25 + hz**2) ** 0.75 / np.hypot(1, (hz / 35) ** 2)
    noise = np.fft.irfft(np.fft.rfft(noise_rng.standard_normal((3, length))) * gain, length)
    left, right = (noise[:2] + noise[2]) * noise_uv / (np.sqrt(2) * noise.std())
    rapid, slow, blinks = (int(duration_s // 60) if n is None else n for n in (rapid, slow, blinks))
    return plant_eye_events(
        left, right, fs, rapid=rapid, slow=slow, blinks=blinks, within=within, seed=event_rng
    )
