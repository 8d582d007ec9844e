"""The beat detector beside SleepECG and NeuroKit2 on labelled ECG, clean and with recorded noise added."""

import harness
import neurokit2
import numpy as np
import sleepecg
import wfdb
from scipy.signal import resample_poly

from jaxsleep import beats

FS, WINDOW_S = 360, 0.15
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
NOISES = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle noise"}
DETECTORS = {
    "jaxsleep": beats.detect,
    "SleepECG": sleepecg.detect_heartbeats,
    "NeuroKit2": lambda x, fs: neurokit2.ecg_findpeaks(neurokit2.ecg_clean(x, fs), fs)["ECG_R_Peaks"],
}


def load(path):
    """Both leads, the labelled beats, and the spans of ventricular flutter."""
    labels = wfdb.rdann(path, "atr")
    time, symbol = labels.sample / FS, np.array(labels.symbol)
    flutter = np.column_stack([time[symbol == "["], time[symbol == "]"]])
    return wfdb.rdrecord(path).p_signal, time[np.isin(symbol, BEAT_SYMBOLS)], flutter


def counts(found, truth, left_out=()):
    """Matched, false and missed beats. A detection matches one label at most."""
    for start, stop in left_out:
        found, truth = (t[(t < start) | (t > stop)] for t in (found, truth))
    padded = np.r_[-np.inf, found, np.inf]
    nearest = np.searchsorted(padded, truth)
    nearest -= truth - padded[nearest - 1] < padded[nearest] - truth
    matched = len(np.unique(nearest[np.abs(padded[nearest] - truth) <= WINDOW_S]))
    return np.array([matched, len(found) - matched, len(truth) - matched])


def describe(matched, false, missed):
    return f"{2 * matched / (2 * matched + false + missed):.4f} ({false}, {missed})"


def with_noise(ecg, truth, noise, snr_db):
    """Signal power is (median QRS peak-to-peak)² / 8; noise power is the mean variance within a second."""
    complexes = ecg[np.rint(truth[2:302, None] * FS).astype(int) + np.arange(-18, 19)]
    signal_power = np.median(np.ptp(complexes, axis=1)) ** 2 / 8
    noise_power = noise[: len(noise) // FS * FS].reshape(-1, FS).var(1).mean()
    return ecg + (noise - noise.mean()) * np.sqrt(signal_power / noise_power / 10 ** (snr_db / 10))


def main():
    data = harness.data_folder()
    records = [load(str(header.with_suffix(""))) for header in sorted((data / "mitdb").glob("*.hea"))]
    noises = {name: wfdb.rdrecord(str(data / "nstdb" / name)).p_signal[:, 0] for name in NOISES}

    def row(title, signals, fs=FS):
        total = dict.fromkeys(DETECTORS, 0)
        for ecg, (_, truth, flutter) in zip(signals, records, strict=True):
            for name, detector in DETECTORS.items():
                total[name] += counts(np.asarray(detector(ecg, fs)) / fs, truth, flutter)
        return [title, *(describe(*each) for each in total.values())]

    rows = [
        row("first lead, 360 Hz", (leads[:, 0] for leads, *_ in records)),
        row("at 100 Hz", (resample_poly(leads[:, 0], 100, FS, padtype="line") for leads, *_ in records), 100),
    ]
    for name, title in NOISES.items():
        for snr_db in (12, 6):
            noisy = (with_noise(leads[:, 0], truth, noises[name], snr_db) for leads, truth, _ in records)
            rows.append(row(f"{title}, {snr_db} dB", noisy))

    night = data / "apnea-ecg-waveform" / "x22"
    ecg = np.fromfile(night.with_suffix(".dat"), "<i2")
    truth = wfdb.rdann(str(night), "qrs").sample / 100
    found = beats.find(ecg, 100)
    overnight = describe(*counts(found.time_s, truth[truth < len(ecg) / 100]))
    alone = ", ".join(
        f"{np.diff(beats.find(noise, FS).gaps).sum() * FS / len(noise):.0%} of the {NOISES[name]}"
        for name, noise in noises.items()
    )
    harness.write_section(
        "validation.md",
        "beats",
        f"Pooled F1 (false, missed) within 150 ms on {len(records)} records of the MIT-BIH Arrhythmia Database, "
        "without the flutter in record 207. Noise from the Noise Stress Test Database is added throughout. "
        "The detector's constants were chosen on these records and noises, one set for all.\n\n"
        f"{harness.table(['ECG', *DETECTORS], rows)}\n\n"
        f"On {len(ecg) / 360_000:.1f} h of Apnea-ECG record x22, against all its machine-made beats: {overnight}. "
        f"The first {found.gaps[0, 1]:.0f} s, a tone and artefact, are a gap. "
        f"Given noise with no ECG, gaps cover {alone}.",
    )


if __name__ == "__main__":
    main()
