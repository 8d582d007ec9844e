"""Apnea minutes for 35 nights beside the time to read their beats, and the cost of a refit."""

import tempfile
import time
from pathlib import Path

import harness
import wfdb

from jaxsleep import apnea

paths = sorted((harness.data_folder() / "apnea-ecg").glob("*.qrs"))


def read():
    return [wfdb.rdann(str(path.with_suffix("")), "qrs").sample / 100 for path in paths]


nights = read()
seconds, first = harness.race({"read": read, "screen": lambda: apnea.minutes(nights)}, rounds=3)
with tempfile.TemporaryDirectory() as folder:
    start = time.perf_counter()
    peak_gb = harness.peak_memory_gb(
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        f"import refit_apnea; refit_apnea.refit({str(Path(folder) / 'model.json')!r})"
    )
    refit_s = time.perf_counter() - start

rows = [
    [f"`wfdb.rdann`, {len(paths)} nights of Apnea-ECG", f"{seconds['read']:.2f} s", ""],
    [
        "`apnea.minutes` on their beats",
        f"{seconds['screen']:.2f} s, and {first['screen']:.1f} s to compile",
        "",
    ],
    ["Screening over reading", f"{seconds['screen'] / seconds['read']:.2f}", "under 3"],
    ["Refitting the shipped model, from a cold start", f"{refit_s:.0f} s, {peak_gb:.2f} GB", "300 s, 2 GB"],
]
harness.write_section("performance.md", "apnea", harness.table(["Task", "Measured", "Target"], rows))
