"""Beat cleaning against cardiologists' labels, on planted faults, and on whole nights."""

import harness
import numpy as np
import wfdb

import jaxsleep as js
from jaxsleep.beats import clean
from jaxsleep.simulate import ipfm_beats

SINUS, VENTRICULAR, SUPRAVENTRICULAR, OTHER = "NLR", "V", "AaJS", "ejEF/fQ"


def names(beats):
    return np.array(beats.kind_names)[beats.kind]


def labelled(data):
    symbols, kinds, rhythms = [], [], []
    for path in sorted((data / "mitdb").glob("*.atr")):
        labels = wfdb.rdann(str(path.with_suffix("")), "atr")
        symbol, note = np.array(labels.symbol), np.array(labels.aux_note)
        rhythm = note[np.maximum.accumulate(np.where(symbol == "+", np.arange(len(symbol)), 0))]
        beat = np.isin(symbol, list(SINUS + VENTRICULAR + SUPRAVENTRICULAR + OTHER))
        symbols.append(symbol[beat])
        rhythms.append(rhythm[beat])
        kinds.append(names(clean(labels.sample[beat] / labels.fs)))
    symbol, kind, rhythm = map(np.concatenate, (symbols, kinds, rhythms))
    normal, fibrillation = np.isin(symbol, list(SINUS)), np.char.startswith(rhythm, "(AF")
    runs = np.isin(rhythm, ["(SVTA", "(VT", "(NOD", "(IVR"]) | fibrillation
    supraventricular = np.isin(symbol, list(SUPRAVENTRICULAR))
    premature = supraventricular | (symbol == VENTRICULAR)
    groups = {
        "normal": normal & ~fibrillation,
        "normal, in atrial fibrillation or flutter": normal & fibrillation,
        "premature ventricular": (symbol == VENTRICULAR) & ~runs,
        "premature supraventricular": supraventricular & ~runs,
        "premature, in a sustained abnormal rhythm": premature & runs,
    }
    rows = [
        [
            name,
            mask.sum(),
            f"{np.mean(kind[mask] != 'normal'):.1%}",
            f"{np.mean(kind[mask] == 'ectopic'):.1%}",
        ]
        for name, mask in groups.items()
    ]
    return (
        f"The labelled beat times of {len(kinds)} MIT-BIH Arrhythmia records (Moody and Mark 2001), which "
        "also served to develop the rules:\n\n"
        + harness.table(["Cardiologists' label", "Beats", "Flagged", "Classed ectopic"], rows)
    )


def planted():
    rows = []
    for rate, depth in (75, 0.0), (50, 0.05), (75, 0.05), (110, 0.05), (75, 0.1), (75, 0.15):
        components = (0.1, depth), (0.25, depth)
        truth = ipfm_beats(
            8 * 3600, rate_bpm=rate, components=components, ectopic=0.01, missed=0.01, false=0.01
        )
        kind = names(clean(np.round(truth.beat_times, 2)))
        faults = {"false": truth.false_s, "after_missed": truth.missed_s, "ectopic": truth.ectopic_s}
        sites = {name: np.searchsorted(truth.beat_times, time) for name, time in faults.items()}
        others = np.delete(kind, np.concatenate(list(sites.values())))
        found = (f"{np.mean(kind[site] == name):.1%}" for name, site in sites.items())
        rows.append([rate, f"{depth:.0%}", *found, f"{np.mean(others != 'normal'):.2%}"])
    header = ["Beats a minute", "Depth of each tone", "False", "Missed", "Ectopic", "Other beats flagged"]
    return (
        "Faults classed correctly in 8 h of simulated beats, timed at 100 Hz, with tones at 0.1 and 0.25 Hz "
        "and 1% of each fault:\n\n" + harness.table(header, rows)
    )


def whole_windows(beats, gap_s=5, window_s=300):
    """The share of half-overlapping windows in which normal intervals never end over `gap_s` apart."""
    ends = beats.time_s[1:][beats.normal]
    holes = np.flatnonzero(np.diff(ends) > gap_s)
    onset = np.arange(ends[0], ends[-1] - window_s, window_s / 2)[:, None]
    return 1 - ((ends[holes] < onset + window_s) & (ends[holes + 1] > onset)).any(1).mean()


def nights(data):
    cleaned = {path.stem: clean(js.read(path).beats) for path in sorted((data / "apnea-ecg").glob("*.hea"))}
    rows = []
    for group, letters in {"apnea": "a", "borderline": "b", "control": "c", "all": "abc"}.items():
        members = [beats for name, beats in cleaned.items() if name[0] in letters]
        removed, whole = [b.removed_share for b in members], [whole_windows(b) for b in members]
        shares = np.median(removed), max(removed), np.median(whole), min(whole)
        rows.append([group, len(members), *(f"{share:.1%}" for share in shares)])
    header = [
        "Group",
        "Nights",
        "Removed, median",
        "most",
        "5 min windows with no gap over 5 s, median",
        "fewest",
    ]
    return "The machine-made beats of Apnea-ECG (Penzel et al. 2000):\n\n" + harness.table(header, rows)


if __name__ == "__main__":
    folder = harness.data_folder()
    harness.write_section(
        "validation.md", "cleaning", "\n\n".join([labelled(folder), planted(), nights(folder)])
    )
