"""False alarms and power of the whole-night cluster test, on simulated nights of 8 h at 250 Hz."""

import harness
import jax
import numpy as np
from scipy.stats import binomtest

from jaxsleep.periodicity import find_clusters, movement_bursts
from jaxsleep.simulate import bed_sensor, burst_night

ALPHA = 0.05
FS = 250
STRETCH_S = 300


def share(count, total):
    interval = binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({count / total:.1%}; {interval.low:.1%} to {interval.high:.1%})"


def alarms(seeds, drift):
    found = (find_clusters(burst_night(seed=s, drift=drift).events, FS, key=jax.random.key(s)) for s in seeds)
    return sum(len(each.onset_s) > 0 for each in found)


def from_events(seed, planted):
    return burst_night(seed=seed, clusters=[planted], drift=0.8 * (seed % 2)).events, None


def from_signal(seed, planted):
    return movement_bursts(bed_sensor(seed=seed, clusters=[planted]).signal, FS)


def errors(seeds, night):
    """For each night whose stretch is found: the errors of its onset, its end and its period."""
    rows = []
    for seed, period in zip(seeds, np.linspace(3, 5, len(seeds)), strict=True):
        onset = np.random.default_rng([1, seed]).uniform(0, 8 * 3600 - STRETCH_S)
        events, masked = night(seed, (onset, STRETCH_S, period))
        found = find_clusters(events, FS, key=jax.random.key(seed), masked=masked)
        end = found.onset_s + found.duration_s
        overlap = np.minimum(end, onset + STRETCH_S) - np.maximum(found.onset_s, onset)
        if (overlap > STRETCH_S / 2).any():
            i = overlap.argmax()
            rows.append(
                [found.onset_s[i] - onset, end[i] - onset - STRETCH_S, found.period_s[i] / period - 1]
            )
    return np.abs(np.reshape(rows, (-1, 3)))


def main():
    steady, drifting = alarms(range(200), 0.0), alarms(range(200, 400), 0.8)
    excess = binomtest(steady + drifting, 400, ALPHA, alternative="greater").pvalue
    planted, raw = errors(range(400, 500), from_events), errors(range(500, 510), from_signal)
    paper = [find_clusters(burst_night(seed=s).events, FS, rule="paper").duration_s.sum() for s in range(3)]
    rows = [
        ["Random bursts, one per 4 s", "any cluster", share(steady, 200)],
        ["The rate swinging by 80% every 20 to 90 min", "any cluster", share(drifting, 200)],
        ["Both kinds", "any cluster", f"{share(steady + drifting, 400)}; p = {excess:.2f} for an excess"],
        [
            "With 5 min at a period of 3 to 5 s, each burst off by 0.15 s (SD)",
            "found",
            share(len(planted), 100),
        ],
        ["Such a stretch in a raw bed-sensor signal, one other burst per 10 s", "found", share(len(raw), 10)],
        ["Random bursts under the paper's rule, 3 nights", "time marked", f"{np.mean(paper) / 28_800:.0%}"],
    ]
    text = (
        f"Simulated nights of 8 h at {FS} Hz, alpha = {ALPHA}, with 95% intervals. A stretch is found when "
        "one cluster covers over half of it.\n\n"
        f"{harness.table(['Nights', 'Counted', 'Result'], rows)}\n\n"
        f"In the fourth row, the median error of a cluster's ends is {np.median(planted[:, :2]):.0f} s, and "
        f"the largest error of its period is {planted[:, 2].max():.1%}."
    )
    harness.write_section("validation.md", "clusters", text)
    if excess < 0.05 or len(planted) < 95:
        raise SystemExit("too many false alarms, or too few stretches found")


if __name__ == "__main__":
    main()
