"""The apnea screen on people and on a laboratory that it never saw, on a raw ECG, and on arrhythmias."""

import harness
import numpy as np
import refit_apnea
from scipy.stats import rankdata

import jaxsleep as js
from jaxsleep import apnea

FOLDS = 6


def screened(nights, model):
    return [(night, apnea.minutes(night.features, model=model)) for night in nights]


def held_out(nights):
    """Each night screened by a model that saw nothing of its person."""
    people = sorted({night.person for night in nights})
    results = []
    for fold in range(FOLDS):
        out = people[fold::FOLDS]
        model = refit_apnea.fit([night for night in nights if night.person not in out])
        results += screened([night for night in nights if night.person in out], model)
    return results


def scores(results):
    label = np.concatenate([night.labels for night, _ in results])
    probability = np.concatenate([found.probability for _, found in results])
    called = np.concatenate([found.apnea for _, found in results])
    person = np.concatenate([[night.person] * len(night.labels) for night, _ in results])
    known = np.isfinite(label)
    used = known & np.isfinite(probability)
    truth, call = label[used] == 1, called[used]
    auc = (rankdata(probability[used])[truth].mean() - (truth.sum() + 1) / 2) / (~truth).sum()
    index = np.unique(person[used], return_inverse=True)[1]
    right, total = np.bincount(index, call == truth), np.bincount(index)
    draws = np.random.default_rng(0).integers(len(total), size=(2000, len(total)))
    low, high = np.percentile(right[draws].sum(1) / total[draws].sum(1), [2.5, 97.5])
    return [
        f"{used.sum() / known.sum():.1%}",
        f"{np.mean(call == truth):.1%} ({low:.0%} to {high:.0%})",
        f"{call[truth].mean():.1%}",
        f"{1 - call[~truth].mean():.1%}",
        f"{auc:.3f}",
    ]


def classes(results):
    names = ["apnea", "borderline", "control"]
    pairs = [(names["abc".index(night.name[0])], found.night_class) for night, found in results]
    rows = [[true, *(pairs.count((true, name)) for name in [*names, "undetermined"])] for true in names]
    return harness.table(
        ["Apnea-ECG's class (first row above)", *(f"Called {n}" for n in names), "Undetermined"], rows
    )


def raw_ecg():
    recording = js.read(harness.data_folder() / "apnea-ecg-waveform" / "x22.hea")
    (ecg,) = recording.channels.values()
    end_s = len(ecg.data) / ecg.fs
    ours, theirs = (
        apnea.minutes(each, duration_s=end_s) for each in (js.beats.find(ecg.data, ecg.fs), recording.beats)
    )
    has_ecg = (ours.onset_s >= 300) & (ours.onset_s + 60 <= end_s)  # the record opens with a tone
    same = ((ours.apnea == theirs.apnea) & (ours.scored == theirs.scored))[has_ecg]
    return (
        f"Record x22's raw ECG and its beat file give the same verdict in {same.mean():.1%} of {len(same)} minutes "
        f"(target 95%), with {ours.apnea[has_ecg].sum()} and {theirs.apnea[has_ecg].sum()} apnea minutes. "
        f"The probabilities differ by {np.nanmean(np.abs(ours.probability - theirs.probability)[has_ecg]):.3f} on "
        "average."
    )


def drawn_ecg():
    """x22 shows no apnea, so the same is asked of an ECG simulated on the beats of a night that does."""
    times = js.read(harness.data_folder() / "apnea-ecg" / "a13.hea").beats
    times = times[times < 4 * 3600]
    found = js.beats.find(js.simulate.ecg(times, 100, seed=0), 100)
    ours, theirs = (apnea.minutes(each, duration_s=4 * 3600) for each in (found, times))
    return (
        f"For a simulated ECG on 4 h of a13's real beats, {theirs.apnea.sum()} minutes of them called apnea, "
        f"the agreement is {np.mean((ours.apnea == theirs.apnea) & (ours.scored == theirs.scored)):.1%}."
    )


def arrhythmias(nights):
    paths = sorted((harness.data_folder() / "mitdb").glob("*.hea"))
    beats = [refit_apnea.read_annotations(path.with_suffix(".atr")).beat_samples / 360 for path in paths]
    found = dict(zip((path.stem for path in paths), apnea.minutes(beats), strict=True))
    return (
        f"Of {len(paths)} MIT-BIH Arrhythmia records, `irregular` flags "
        f"{', '.join(name for name, each in found.items() if each.irregular)} and `steady` flags "
        f"{', '.join(name for name, each in found.items() if each.steady)}. Records 201, 203 and 222 have atrial "
        "fibrillation or flutter; 102, 104 and 217 are paced, 217 with spells of fibrillation. Of the "
        f"{len(nights)} sleep records, {sum(n.features.irregular or n.features.steady for n in nights)} are flagged."
    )


home, away = refit_apnea.apnea_ecg(), refit_apnea.slpdb()
alone, together = held_out(home), held_out(home + away)
rows = [
    ["Apnea-ECG, by person (target 88%)", "Apnea-ECG", *scores(alone)],
    ["slpdb, never seen (target AUC .80)", "Apnea-ECG", *scores(screened(away, refit_apnea.fit(home)))],
    ["Apnea-ECG, by person", "both", *scores([r for r in together if not r[0].name.startswith("slp")])],
    ["slpdb, by person", "both", *scores([r for r in together if r[0].name.startswith("slp")])],
]
header = ["Tested on", "Trained on", "Scored", "Accuracy", "Sensitivity", "Specificity", "AUC"]
note = (
    f'Real recordings, per scored minute. "By person" is {FOLDS}-fold cross-validation, and the brackets are '
    "95% bootstrap intervals over people. The features were chosen on these two databases."
)
parts = [
    harness.table(header, rows),
    note,
    classes(alone),
    f"{raw_ecg()} {drawn_ecg()}",
    arrhythmias(home + away),
]
harness.write_section("validation.md", "apnea", "\n\n".join(parts))
