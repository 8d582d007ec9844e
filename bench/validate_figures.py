"""Redraw docs/figures/night.png: simulate a polysomnogram, screen it, and draw its overview."""

import tempfile
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal
from harness import DOCS
from PIL import Image

from jaxsleep import cohort, figures, simulate

MINUTES = "W:14 1:6 2:22 3:48 2:12 R:14 W:2 1:4 2:30 3:34 2:16 R:22 1:3 2:44 3:16 2:14 R:28 W:6 1:5 2:52 R:34 2:22 R:22 W:10"
HOUR_S, FS = 3600, 100.0
APNEAS = [(2.4 * HOUR_S, 1.0 * HOUR_S), (5.2 * HOUR_S, 1.4 * HOUR_S)]
SLOW_WAVES_A_MINUTE = {"2": 1.5, "3": 8}


def write_night(path):
    rng = np.random.default_rng(0)
    stages = np.array([part[0] for part in MINUTES.split()])
    length_s = 60.0 * np.array([int(part[2:]) for part in MINUTES.split()])
    onset_s, night_s = length_s.cumsum() - length_s, length_s.sum()

    beats = simulate.cyclic_beats(night_s, stretches=APNEAS, seed=1).beat_times
    ecg = simulate.ecg(beats, FS, duration_s=night_s, ventricular=beats[500::900], seed=2)
    loose = slice(int(4.4 * HOUR_S * FS), int(4.6 * HOUR_S * FS))  # an electrode comes off
    ecg[loose] = rng.normal(0, 0.3, ecg[loose].shape)
    slots_s = np.arange(10, night_s - 10, 5.0)
    rate = np.array([SLOW_WAVES_A_MINUTE.get(stage, 0) for stage in stages])
    troughs_s = slots_s[rng.random(len(slots_s)) < rate[np.searchsorted(onset_s, slots_s) - 1] / 12]
    eeg = simulate.eeg(night_s, FS, slow_waves=troughs_s, seed=3).signal
    breaths = simulate.waxing_breathing(night_s, stretches=APNEAS, period_s=50.0, seed=4)
    signals = [
        EdfSignal(ecg, FS, label="ECG", physical_dimension="mV"),
        EdfSignal(eeg, FS, label="C3-M2", physical_dimension="uV"),
        EdfSignal(breaths.signal, breaths.fs, label="Thorax", physical_dimension="mV"),
    ]
    scoring = map(EdfAnnotation, onset_s.tolist(), length_s.tolist(), (f"Sleep stage {s}" for s in stages))
    Edf(signals, annotations=scoring).write(path)
    return path


def main():
    with tempfile.TemporaryDirectory() as folder:
        cohort.screen(write_night(Path(folder, "night.edf")), Path(folder, "out"))
        figures.night(cohort.load(Path(folder, "out")), "night").savefig(Path(folder, "night.png"), dpi=140)
        picture = DOCS / "figures" / "night.png"
        with Image.open(Path(folder, "night.png")) as drawn:
            drawn.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
    print(f"{picture}: {picture.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
