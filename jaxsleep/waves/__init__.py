"""EEG and eye waves from one short-time DFT: band powers, curves with their derivatives, and events."""

from jaxsleep.waves._curves import Curves, curves, reconstruct
from jaxsleep.waves._landmarks import Crossings, Extrema, HalfWaves, extrema, half_waves, zero_crossings
from jaxsleep.waves._powers import BANDS, band_powers
from jaxsleep.waves._segments import Segments, short_time_dft
from jaxsleep.waves._slow import SlowWaves, slow_waves

__all__ = [
    "BANDS",
    "Crossings",
    "Curves",
    "Extrema",
    "HalfWaves",
    "Segments",
    "SlowWaves",
    "band_powers",
    "curves",
    "extrema",
    "half_waves",
    "reconstruct",
    "short_time_dft",
    "slow_waves",
    "zero_crossings",
]
