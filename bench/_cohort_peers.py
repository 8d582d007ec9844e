"""What a lab would write in place of `jaxsleep screen --only hrv`: python _cohort_peers.py FOLDER OUT.csv"""

import csv
import multiprocessing
import os
import sys
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # there is a process a core
import numpy as np

FOLDER, OUT = map(Path, sys.argv[1:])
EDF = sorted(FOLDER.glob("*.edf"))
if EDF:  # Imported once, before the fork.
    import edfio
    import neurokit2
    import sleepecg
else:
    import scipy.interpolate
    import scipy.signal
    import wfdb


def from_beats(path):
    marks = wfdb.rdann(str(path.with_suffix("")), "qrs")
    time_s = marks.sample / marks.fs
    ms, time_s = np.diff(time_s) * 1000, time_s[1:]
    usual = scipy.signal.medfilt(ms, 11)
    normal = (ms > 300) & (np.abs(ms - usual) < 0.2 * usual)
    ms, time_s = ms[normal], time_s[normal]
    even = scipy.interpolate.CubicSpline(time_s, ms)(np.arange(time_s[0], time_s[-1], 0.25))
    hz, density = scipy.signal.welch(even, 4, "hamming", 1200, nfft=2048)
    lf, hf = (density[(hz >= low) & (hz < high)].sum() for low, high in [(0.04, 0.15), (0.15, 0.4)])
    return path.stem, lf / hf, ms.std(ddof=1), np.sqrt(np.mean(np.diff(ms) ** 2))


def from_ecg(path):
    ecg = edfio.read_edf(path, lazy_load_data=True).get_signal("ECG")
    peaks = sleepecg.detect_heartbeats(ecg.data, ecg.sampling_frequency)
    found = neurokit2.hrv_frequency(peaks, ecg.sampling_frequency, interpolation_rate=4)
    return path.stem, found["HRV_LFHF"].iloc[0]


with multiprocessing.get_context("fork").Pool(os.cpu_count()) as pool, OUT.open("w", newline="") as file:
    rows = pool.imap(from_ecg, EDF) if EDF else pool.imap(from_beats, sorted(FOLDER.glob("*.qrs")))
    csv.writer(file).writerows(rows)
