"""Learning four band edges from the Apnea-ECG nights, and testing that by permutation, beside a NumPy grid search."""

import harness
import numpy as np
from validate_thresholds import GRID, KEYS, apnea_nights, auc_within_folds, grid_held_out, grid_search, spread

import jaxsleep as js
from jaxsleep.thresholds import BandRatio, cross_validate, fit, permutation_test

PERMUTATIONS = 1000

if __name__ == "__main__":
    frequency_hz, density, groups, persons = apnea_nights()
    labels, rule = groups == "apnea", BandRatio(frequency_hz)
    cohort, fold = (rule, density, labels, persons), js.study.folds(labels, persons)
    seconds, compiling = harness.race(
        {
            "fit": lambda: fit(rule, density, labels),
            "grid fit": lambda: grid_search(frequency_hz, density, labels, [np.ones_like(labels)]),
            "folds": lambda: cross_validate(*cohort, key=KEYS[0]),
            "grid folds": lambda: grid_held_out(frequency_hz, density, labels, fold),
            "test": lambda: permutation_test(*cohort, key=KEYS[0], permutations=PERMUTATIONS),
        },
        rounds=1,
    )
    seconds["grid test"] = PERMUTATIONS * seconds["grid folds"]
    jobs = {
        "fit": "Learn four edges",
        "folds": "Cross-validate, five folds (ours with its interval)",
        "test": f"{PERMUTATIONS:,} permutations of that (the grid's is {PERMUTATIONS:,} times the row above, not run)",
    }
    rows = []
    for job, name in jobs.items():
        ours, theirs = seconds[job], seconds[f"grid {job}"]
        rows.append(
            [name, f"{ours:.3g} s", f"{compiling[job]:.1f} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}x"]
        )
    runs = [cross_validate(*cohort, key=key) for key in KEYS]
    searched = [
        auc_within_folds(grid_held_out(frequency_hz, density, labels, run.fold), labels, run.fold)
        for run in runs
    ]
    rows.append(
        [
            f"Held-out AUC, mean and range of {len(KEYS)} dealings",
            spread([run.auc.value for run in runs]),
            "",
            spread(searched),
            "",
        ]
    )
    harness.write_section(
        "performance.md",
        "thresholds",
        f"Real: spectra of {density.shape[1]:,} bins from the {len(density)} Apnea-ECG nights, apnea against the rest. The grid search is vectorised NumPy over {len(GRID):,} choices of edges, and takes the best AUC.\n\n"
        + harness.table(["Job", "jaxsleep", "Compiling, once", "Grid search", "Ratio"], rows),
    )
