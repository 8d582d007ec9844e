"""Eye events: agreement with YASA, planted events on real EOG, sampling rates, and EEG taken for blinks."""

import harness
import numpy as np
import yasa
from scipy.signal import resample_poly

from jaxsleep import simulate, waves

FS = 256
KINDS = {"rapid": 0.15, "slow": 0.5, "blinks": 0.1}  # how near a found peak must be to a planted one, in s


def near(times, others, tolerance):
    """Which of `times` have one of `others` within `tolerance`."""
    return (np.abs(times[:, None] - others[None]) <= tolerance).any(1)


def f1(ours, theirs, tolerance):
    both = min(near(ours, theirs, tolerance).sum(), near(theirs, ours, tolerance).sum())
    return 2 * both / (len(ours) + len(theirs))


def agreement(left, right, theirs):
    rows = []
    for name, channels, options in [
        ("defaults", (left, right), {}),
        ("least amplitude 45 µV", (left, right), {"amplitude": (45, 325)}),
        ("no deflection criteria", (left, right), {"min_deflection": 0, "max_first_deflection_s": 10}),
        ("one channel, (left - right)/2", ((left - right) / 2, None), {}),
    ]:
        ours = waves.rapid_eye_movements(*channels, FS, **options).peak_s
        only = (~near(ours, theirs, 0.1)).sum(), (~near(theirs, ours, 0.1)).sum()
        rows.append([name, len(ours), len(theirs), *only, f"{f1(ours, theirs, 0.1):.3f}"])
    return harness.table(["Rapid eye movements", "Ours", "YASA", "Only ours", "Only YASA", "F1, 0.1 s"], rows)


def planted(left, right, movements):
    """On stretches of 10 s or more that lie 3 s from any of YASA's movements and stay under 100 µV."""
    loud = np.flatnonzero(np.maximum(abs(left), abs(right)) > 100) / FS
    marks = np.sort(np.r_[0, movements, loud, len(left) / FS])
    quiet = np.c_[marks[:-1] + 3, np.diff(marks) - 6]
    quiet = quiet[quiet[:, 1] >= 10]
    before = waves.eye_events(left, right, FS)
    counts = {kind: np.zeros(7, int) for kind in KINDS}
    for seed in range(30):
        eog = simulate.plant_eye_events(
            left, right, FS, rapid=12, slow=12, blinks=12, within=quiet, seed=seed
        )
        after = waves.eye_events(eog.left, eog.right, FS)
        for kind, tolerance in KINDS.items():
            found, truth = getattr(after, kind).peak_s, getattr(eog, kind).peak_s
            new = found[~near(found, getattr(before, kind).peak_s, tolerance)]
            taken = [near(new, getattr(eog, other).peak_s, 1.0).sum() * (other != kind) for other in KINDS]
            hits = near(truth, new, tolerance).sum(), near(new, truth, tolerance).sum()
            counts[kind] += [len(truth), len(new), *hits, *taken]
    rows = [
        [kind, n[0], f"{n[2] / n[0]:.3f}", f"{n[3] / n[1]:.3f}", n[4:].sum()] for kind, n in counts.items()
    ]
    header = [f"Planted on {quiet[:, 1].sum():.0f} s of quiet real EOG", "Events", "Sensitivity", "Precision"]
    return harness.table([*header, "Found within 1 s of another kind"], rows)


def rates(left, right):
    eog = simulate.plant_eye_events(left, right, FS, slow=20, blinks=40)
    base, rows = waves.eye_events(eog.left, eog.right, FS), []
    for fs in (256, 128, 100):
        found = waves.eye_events(*resample_poly([eog.left, eog.right], fs, FS, axis=1), fs)
        pairs = [(a.peak_s, b.peak_s) for a, b in zip(found[:3], base[:3], strict=True)]
        rows.append([fs, *(f"{len(a)} ({near(a, b, 0.02).sum()})" for a, b in pairs)])
    note = (
        "The real EOG with 20 slow movements and 40 blinks added; in brackets, within 20 ms of one at 256 Hz."
    )
    return note + "\n\n" + harness.table(["Hz", *KINDS], rows)


def leak(folder):
    rows = []
    for number in (1, 2, 3):
        eeg = np.loadtxt(folder / f"excerpt{number}.txt", skiprows=1)
        asleep = np.loadtxt(folder / f"Hypnogram_excerpt{number}.txt", skiprows=1) < 5
        row = [number, f"{asleep.sum() / 12:.0f}"]
        for share, polarity in [(1, "both"), (1, "positive"), (0.5, "both")]:
            peaks = waves.blinks(share * eeg, None, len(eeg) / 1800, polarity=polarity).peak_s
            row.append(asleep[(peaks // 5).astype(int)].sum())
        rows.append(row)
    note = "False blinks in sleep when a central EEG stands in for the vertical channel."
    header = ["DREAMS excerpt", "Minutes asleep", "Whole EEG", "Whole, positive only", "Half of it"]
    return note + "\n\n" + harness.table(header, rows)


def main():
    folder = harness.data_folder()
    left, right = np.load(folder / "eeg/rem-eog-256hz.npz")["data"]
    theirs = yasa.rem_detect(left, right, FS).summary().Peak.to_numpy()
    parts = [agreement(left, right, theirs), planted(left, right, theirs), rates(left, right)]
    parts.append(leak(folder / "dreams"))
    harness.write_section("validation.md", "eyes", "\n\n".join(parts))


if __name__ == "__main__":
    main()
