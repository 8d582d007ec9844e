"""Learned bands beside fixed ones on the Apnea-ECG nights, and cross-validation on labels that mean nothing."""

import csv
import itertools

import harness
import jax
import numpy as np
import scipy.stats

import jaxsleep as js
from jaxsleep.thresholds import BandRatio, Linear, Threshold, cross_validate, fit, permutation_test

FIXED = {"Standard LF/HF": (0.04, 0.15, 0.15, 0.4), "Otero's": (0.026, 0.06, 0.06, 0.25)}
GRID_HZ = np.geomspace(0.005, 0.5, 24)
GRID = np.array(
    [
        each
        for each in itertools.combinations_with_replacement(range(len(GRID_HZ)), 4)
        if each[0] < each[1] and each[2] < each[3]
    ]
)
KEYS = [jax.random.key(seed) for seed in range(20)]
SHUFFLES = 200


def apnea_nights():
    """The spectra of heart period, and each night's class and person."""
    folder = harness.data_folder() / "apnea-ecg"
    with (folder / "records.csv").open() as file:
        rows = list(csv.DictReader(file))
    spectra = js.hrv.spectrum([js.read(folder / f"{row['recording']}.hea").beats for row in rows])
    groups, persons = (np.array([row[name] for row in rows]) for name in ("group", "person"))
    return spectra.frequency_hz, spectra.density, groups, persons


def ratios(frequency_hz, density, edges_hz, choices):
    """[choices, nights] of band ratios; a choice is four indices into `edges_hz`."""
    below = np.clip((np.asarray(edges_hz)[:, None] - frequency_hz) / frequency_hz[1] + 0.5, 0, 1) @ density.T
    a, b, c, d = below[np.transpose(choices)]
    return (b - a) / (d - c)


def grid_search(frequency_hz, density, labels, trainings):
    """For each mask of training nights, all nights' scores from the grid's edges with the best AUC on them."""
    every = ratios(frequency_hz, density, GRID_HZ, GRID)
    wins = every[:, labels, None] > every[:, None, ~labels]
    found = []
    for training in trainings:
        lead = wins[:, training[labels]][:, :, training[~labels]].mean((1, 2)) - 0.5
        best = np.abs(lead).argmax()
        found.append(np.sign(lead[best]) * every[best])
    return np.array(found)


def grid_held_out(frequency_hz, density, labels, fold):
    trainings = [fold != k for k in range(fold.max() + 1)]
    return grid_search(frequency_hz, density, labels, trainings)[fold, np.arange(len(fold))]


def auc_within_folds(scores, labels, fold):
    return (scores[labels, None] > scores[~labels])[fold[labels, None] == fold[~labels]].mean()


def spread(aucs):
    return f"{np.mean(aucs):.2f} ({min(aucs):.2f} to {max(aucs):.2f})"


def bands(title, frequency_hz, density, labels, persons):
    rule = BandRatio(frequency_hz)
    runs = [cross_validate(rule, density, labels, persons, key=key) for key in KEYS]

    def row(name, edges, held_out, scores):
        aucs = [auc_within_folds(each, labels, run.fold) for each, run in zip(held_out, runs, strict=True)]
        edges = "{:.3f}-{:.3f} / {:.3f}-{:.3f}".format(*edges) if len(edges) else ""
        return [name, edges, spread(aucs), f"{js.study.auc(scores, labels):.2f}"]

    rows = []
    for name, edges in FIXED.items():
        scores = ratios(frequency_hz, density, edges, [range(4)])[0]
        rows.append(row(name, edges, [scores] * len(runs), scores))
    learned = fit(rule, density, labels).rule
    rows.append(
        row(
            "Learned, from the standard edges",
            learned.edges,
            [run.scores for run in runs],
            learned.hard(density),
        )
    )
    searched = [grid_held_out(frequency_hz, density, labels, run.fold) for run in runs]
    rows.append(
        row(
            "Grid search", (), searched, grid_search(frequency_hz, density, labels, [np.ones_like(labels)])[0]
        )
    )
    test = permutation_test(rule, density, labels, persons, key=KEYS[0])
    return [
        f"**{title}.** Real: {labels.sum()} against {(~labels).sum()} nights of {len(set(persons))} persons in Apnea-ECG (Penzel et al. 2000), Welch spectra of heart period. Otero's bands come from a study of this same database, so no night is truly held out from them. Five folds by person: the mean and range of {len(KEYS)} dealings, the same for every row.",
        harness.table(
            ["Bands", "Edges on all nights, Hz", "Held-out AUC", "AUC on all nights, fitted to them"], rows
        ),
        "In the first dealing the learned bands' AUC is {:.2f}, with a 95% interval of {:.2f} to {:.2f}".format(
            *runs[0].auc
        )
        + f" and p = {test.p_value:.3f} from {len(test.null):,} permutations.",
    ]


def shuffled(name, rule, x, labels, persons):
    rng, person = np.random.default_rng(0), np.unique(persons, return_inverse=True)[1]
    own = np.bincount(person, labels) > 0
    aucs, p_values = [], []
    for seed in range(SHUFFLES):
        given, key = rng.permutation(own)[person], jax.random.key(seed)
        aucs.append(cross_validate(rule, x, given, person, key=key).auc)
        p_values.append(permutation_test(rule, x, given, person, key=key, permutations=19).p_value)
    value, low, high = np.transpose(aucs)
    shares = [
        np.mean((low <= 0.5) & (high >= 0.5)),
        *(np.mean(np.array(p_values) <= level) for level in (0.05, 0.25, 0.5)),
    ]
    return [name, f"{value.mean():.3f} ± {scipy.stats.sem(value):.3f}", *(f"{share:.1%}" for share in shares)]


def chance(frequency_hz, density, labels, persons):
    rng, person = np.random.default_rng(1), np.arange(200) // 2
    features = rng.normal(size=(100, 5))[person] + 0.5 * rng.normal(size=(200, 5))
    rows = [
        shuffled("Real: `BandRatio`, the 35 nights", BandRatio(frequency_hz), density, labels, persons),
        shuffled(
            "Simulated: `Threshold`, 100 persons of 2 rows", Threshold(), features[:, 0], person < 40, person
        ),
        shuffled("Simulated: `Linear(5)`, the same", Linear(5), features, person < 40, person),
    ]
    return [
        f"**Labels that mean nothing.** {SHUFFLES} shuffles by person, each cross-validated and tested with 19 permutations.",
        harness.table(
            ["Rule and data", "Mean AUC ± SE", "95% interval covers 0.5", "p ≤ 0.05", "p ≤ 0.25", "p ≤ 0.5"],
            rows,
        ),
    ]


if __name__ == "__main__":
    frequency_hz, density, groups, persons = apnea_nights()
    apnea, clear = groups == "apnea", groups != "borderline"
    parts = bands("Apnea against borderline and control", frequency_hz, density, apnea, persons)
    parts += bands("Apnea against control", frequency_hz, density[clear], apnea[clear], persons[clear])
    harness.write_section(
        "validation.md", "thresholds", "\n\n".join(parts + chance(frequency_hz, density, apnea, persons))
    )
