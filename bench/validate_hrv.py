"""Spectral indices on beats with a planted LF/HF, on the Apnea-ECG nights, and from an overnight ECG."""

import csv

import harness
import neurokit2 as nk
import numpy as np

import jaxsleep as js

SEEDS = range(5)
FAULTS = {
    "none": {},
    "1% ectopic": {"ectopic": 0.01},
    "1% missed": {"missed": 0.01},
    "1% false": {"false": 0.01},
}
# Means for apnea and control nights with cubic splines, from Alvarez-Estevez and Moret-Bonillo (2016).
PAPER = {
    ("hr", "periodogram"): ("5.25 / 1.89", "0.65 / 0.47"),
    ("hp", "periodogram"): ("4.21 / 1.73", "0.62 / 0.41"),
    ("ht", "periodogram"): ("4.14 / 1.65", "0.64 / 0.47"),
    ("hr", "welch"): ("4.78 / 1.92", "0.72 / 0.53"),
    ("hp", "welch"): ("3.74 / 1.79", "0.67 / 0.46"),
    ("ht", "welch"): ("3.39 / 1.62", "0.70 / 0.51"),
}


def planted():
    variants = [("ht", "welch", 3), ("ht", "welch", 14), ("hr", "welch", 3), ("hp", "welch", 3)]
    rows = []
    for name, fault in FAULTS.items():
        series = [js.simulate.ipfm_beats(7200, seed=seed, **fault) for seed in SEEDS]
        nights = [each.beat_times for each in series]
        errors = [
            js.hrv.spectral_indices(nights, *variant).lf_hf / series[0].lf_hf - 1 for variant in variants
        ]
        rows.append([name, *(f"{error[np.abs(error).argmax()]:+.1%}" for error in errors)])
    return [
        f"**Planted LF/HF.** Simulated: 2 h of IPFM beats at 75 a minute, modulated at 0.1 and 0.25 Hz. The error of Welch's LF/HF, worst of {len(SEEDS)} seeds.",
        harness.table(["Faulty beats", *(f"{s.upper()}, order {o}" for s, _, o in variants)], rows),
    ]


def auc(apnea, control):
    return np.mean((apnea[:, None] > control) + 0.5 * (apnea[:, None] == control))


def apnea_nights(data):
    with (data / "apnea-ecg/records.csv").open() as file:
        names = [row["recording"] for row in csv.DictReader(file) if row["recording"][0] in "ac"]
    apnea = np.array([name[0] == "a" for name in names])
    variants = js.hrv.all_variants([js.read(data / f"apnea-ecg/{name}.hea").beats for name in names])
    rows = []
    for (signal, method, order), found in variants.items():
        row = [signal.upper(), method, order, np.isfinite(found.lf_hf).sum()]
        for index, paper in zip((found.lf_hf, found.vlfn), PAPER[signal, method], strict=True):
            a, c = index[apnea & np.isfinite(index)], index[~apnea & np.isfinite(index)]
            row += [f"{a.mean():.2f} / {c.mean():.2f}", paper if order == 3 else "", f"{auc(a, c):.2f}"]
        rows.append(row)
    return [
        f"**The paper's 12 variants.** Real: means of {apnea.sum()} apnea / {(~apnea).sum()} control nights of Apnea-ECG (Penzel et al. 2000), beside those of the paper's 60 nights, which it gives for cubic splines. The paper's AUC for HR, Welch, LF/HF is 0.80. Some nights are from one person, and with so few an AUC is uncertain by about 0.1.",
        harness.table(
            ["Signal", "Method", "Order", "Nights", "LF/HF", "Paper", "AUC", "VLFn", "Paper", "AUC"], rows
        ),
    ]


def overnight_ecg(data):
    recording = js.read(data / "apnea-ecg-waveform/x22.hea")
    ecg = next(iter(recording.channels.values()))
    found = js.beats.find(ecg.data, ecg.fs)
    theirs = recording.beats[
        (recording.beats > found.time_s[0] - 0.15) & (recording.beats < found.time_s[-1] + 0.15)
    ]
    rows = []
    for signal in ("hp", "hr", "ht"):
        a, b = js.hrv.spectral_indices([found.time_s, theirs], signal, gaps=[found.gaps] * 2).lf_hf
        rows.append([signal.upper(), f"{a:.3f}", f"{b:.3f}", f"{a / b - 1:+.1%}"])
    return [
        f"**From the ECG.** Real: Welch's LF/HF over the {np.ptp(found.time_s) / 3600:.1f} h of Apnea-ECG's x22 that hold ECG.",
        harness.table(["Signal", "Our beats", "The database's machine-made beats", "Difference"], rows),
    ]


def beside_neurokit(data):
    matched = {"normalize": False, "window": 300, "window_type": "hamming"}
    ratios = []
    for path in sorted(data.glob("apnea-ecg/???.hea")):
        beats = js.beats.clean(js.read(path).beats).corrected_s
        beats = beats[(beats > 3600) & (beats < 7200)]
        if not js.beats.clean(beats).normal.all():
            continue
        ours = js.hrv.spectral_indices(beats)
        plain = nk.hrv_frequency(np.rint(1000 * beats).astype(int), 1000, interpolation_rate=4).HRV_LFHF[0]
        period, *_ = nk.intervals_process(
            1000 * np.diff(beats), beats[1:], interpolate=True, interpolation_rate=4
        )
        lf, hf = nk.signal_power(period, [(0.04, 0.15), (0.15, 0.4)], sampling_rate=4, **matched).iloc[0]
        ratios.append([plain / ours.lf_hf, lf / hf / ours.lf_hf, lf / ours.lf, hf / ours.hf])
    names = ["LF/HF, its own windows", "LF/HF, matched", "LF, matched", "HF, matched"]
    rows = [
        [name, *(f"{each:+.1%}" for each in np.percentile(column - 1, [50, 0, 100]))]
        for name, column in zip(names, np.transpose(ratios), strict=True)
    ]
    return [
        f'**NeuroKit2 {nk.__version__} relative to jaxsleep.** Real: the second hour of the {len(ratios)} Apnea-ECG nights in which it is all normal once corrected. Both interpolate at 4 Hz. Matched is its `signal_power` with `normalize=False, window=300, window_type="hamming"`.',
        harness.table(["Index", "Median", "Lowest", "Highest"], rows),
    ]


if __name__ == "__main__":
    data = harness.data_folder()
    harness.write_section(
        "validation.md",
        "hrv",
        "\n\n".join(planted() + apnea_nights(data) + overnight_ecg(data) + beside_neurokit(data)),
    )
