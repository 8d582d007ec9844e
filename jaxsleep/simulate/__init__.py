"""Synthetic signals and nights, each with its ground truth. NumPy only, no JAX."""

from jaxsleep.simulate._cycles import noisy_cycles, plant_distortions
from jaxsleep.simulate._eeg import eeg, plant_slow_waves
from jaxsleep.simulate._eog import eog, plant_eye_events
from jaxsleep.simulate._heart import ecg, ipfm_beats
from jaxsleep.simulate._movement import bed_sensor, burst_night
from jaxsleep.simulate._nights import demo_nights
from jaxsleep.simulate._pressure import pressure_night
from jaxsleep.simulate._rhythms import cyclic_beats, waxing_breathing

__all__ = [
    "bed_sensor",
    "burst_night",
    "cyclic_beats",
    "demo_nights",
    "ecg",
    "eeg",
    "eog",
    "ipfm_beats",
    "noisy_cycles",
    "plant_distortions",
    "plant_eye_events",
    "plant_slow_waves",
    "pressure_night",
    "waxing_breathing",
]
