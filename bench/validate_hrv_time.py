"""Time-domain and nonlinear indices beside NeuroKit2's, on the same clean intervals."""

import warnings

import neurokit2 as nk
import numpy as np
from harness import data_folder, table, write_section

import jaxsleep as js

NAMES = {
    "mean_rr_ms": "MeanNN",
    "sdnn_ms": "SDNN",
    "sdann_ms": "SDANN5",
    "rmssd_ms": "RMSSD",
    "pnn50_percent": "pNN50",
    "triangular_index": "HTI",
    "sd1_ms": "SD1",
    "sd2_ms": "SD2",
    "dfa_alpha1": "DFA_alpha1",
    "dfa_alpha2": "DFA_alpha2",
    "sample_entropy": "SampEn",
}


def longest_clean_run(path):
    clean = js.beats.clean(js.read(path).beats)
    breaks = np.flatnonzero(np.concatenate([[True], ~clean.normal, [True]]))
    longest = np.diff(breaks).argmax()
    return clean.time_s[breaks[longest] : breaks[longest + 1]][:1200]


def main():
    warnings.simplefilter("ignore")
    runs = [longest_clean_run(path) for path in sorted((data_folder() / "apnea-ecg").glob("*.hea"))]
    runs = [run for run in runs if len(run) == 1200 and js.beats.clean(run).normal.all()][:6]
    differences = []
    for run in runs:
        peaks = np.rint(run * 1000).astype(int)
        theirs = nk.hrv_time(peaks).join(nk.hrv_nonlinear(peaks)).iloc[0]
        ours = js.hrv.time_indices(run)._asdict()
        differences.append(
            [
                abs(ours[name] - theirs[f"HRV_{peer}"]) / (theirs[f"HRV_{peer}"] or 1)
                for name, peer in NAMES.items()
            ]
        )
    rows = [
        [f"`{name}`", peer, f"{worst:.0e}"]
        for (name, peer), worst in zip(NAMES.items(), np.max(differences, 0), strict=True)
    ]
    write_section(
        "validation.md",
        "hrv-time",
        f"Runs of 1,200 normal beats from {len(runs)} real Apnea-ECG nights, against NeuroKit2 {nk.__version__}. "
        "[hrv-time.md](hrv-time.md#differences-from-neurokit2) explains the differences.\n\n"
        + table(["Index", "NeuroKit2's name", "Largest relative difference"], rows),
    )


if __name__ == "__main__":
    main()
