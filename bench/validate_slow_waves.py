"""Slow waves on the DREAMS excerpts: agreement with YASA, density by stage, planted waves, sampling rates."""

import harness
import numpy as np
import yasa
from scipy.signal import resample_poly

from jaxsleep import simulate, waves

STAGES = {"Wake": [5], "REM": [4], "N1": [3], "N2": [2], "N3": [1, 0]}
# YASA's limits, each widened by 5%.
WIDER = {
    name: (0.95 * low, 1.05 * high)
    for name, (low, high) in {
        "negative_s": (0.3, 1.5),
        "positive_s": (0.1, 1),
        "negative_uv": (40, 200),
        "positive_uv": (10, 150),
        "peak_to_peak": (75, 350),
    }.items()
}
YASA_NAMES = dict(zip(WIDER, ("dur_neg", "dur_pos", "amp_neg", "amp_pos", "amp_ptp"), strict=True))


def matched(times, others, within=0.1):
    """Troughs lie over 0.2 s apart, so matches are one to one."""
    return np.abs(times[:, None] - others[None]).min(1, initial=np.inf) <= within


def agreement(excerpts):
    rows, borderline = [], 0
    for number, (x, fs, _) in enumerate(excerpts, 1):
        ours, theirs = waves.slow_waves(x, fs).trough_s, yasa.sw_detect(x, fs).summary().NegPeak.to_numpy()
        shared = matched(ours, theirs)
        rows.append([f"{number}, {fs} Hz", len(ours), len(theirs), shared.sum()])
        wider = yasa.sw_detect(x, fs, **{YASA_NAMES[name]: limits for name, limits in WIDER.items()})
        borderline += matched(ours[~shared], wider.summary().NegPeak.to_numpy()).sum()
        borderline += matched(theirs[~matched(theirs, ours)], waves.slow_waves(x, fs, **WIDER).trough_s).sum()
    total = np.sum([row[1:] for row in rows], axis=0)
    rows = [[*row, f"{2 * row[3] / (row[1] + row[2]):.3f}"] for row in [*rows, ["pooled", *total]]]
    return (
        harness.table(["DREAMS excerpt", "jaxsleep", f"YASA {yasa.__version__}", "Both", "F1"], rows)
        + f"\n\nTroughs match within 0.1 s. Of the {total[0] + total[1] - 2 * total[2]} waves that only one "
        f"finds, the other finds {borderline} once its limits are 5% wider."
    )


def density(excerpts):
    rows = []
    for preset in ("yasa", "aasm"):
        for number, (x, fs, stages) in enumerate(excerpts, 1):
            trough = waves.slow_waves(x, fs, preset=preset).trough_s
            counts = np.bincount((trough // 5).astype(int), minlength=len(stages))
            parts = [counts[np.isin(stages, codes)] for codes in STAGES.values()]
            cells = [f"{12 * part.mean():.1f} ({len(part) / 12:.1f})" if len(part) else "" for part in parts]
            rows.append([f"{number}, `{preset}`", *cells])
    return "Waves a minute (minutes of the stage):\n\n" + harness.table(["Excerpt, preset", *STAGES], rows)


def planted(excerpts):
    rows = []
    for heights in ((110, 220), (80, 110)):
        hits = total = new = peer = 0
        for seed, (x, fs, stages) in enumerate(excerpts):
            before = waves.slow_waves(x, fs).trough_s
            times = np.arange(12.5, len(x) / fs - 10, 10)
            times = times[~matched(times, before, 5) & np.isin(stages[(times // 5).astype(int)], [2, 3, 4])]
            made = simulate.plant_slow_waves(x, fs, slow_waves=times, peak_to_peak=heights, seed=seed)
            after = waves.slow_waves(made.signal, fs).trough_s
            peer += matched(times, yasa.sw_detect(made.signal, fs).summary().NegPeak.to_numpy()).sum()
            after = after[~matched(after, before)]
            hits, total, new = hits + matched(times, after).sum(), total + len(times), new + len(after)
        shares = [f"{share:.3f}" for share in (hits / total, hits / new, peer / total)]
        rows.append(["{} to {} µV".format(*heights), total, *shares])
    return (
        "Waves planted in N1, N2 and REM sleep, over 5 s from any wave found before; those do not count:\n\n"
        + harness.table(["Peak to peak", "Planted", "Sensitivity", "Precision", "YASA's sensitivity"], rows)
    )


def rates(excerpts):
    found = {
        rate: np.concatenate(
            [
                1800 * number + waves.slow_waves(resample_poly(x, rate, fs), rate).trough_s
                for number, (x, fs, _) in enumerate(excerpts)
            ]
        )
        for rate in (100, 128, 256)
    }
    same = (matched(found[100], found[128], 0.005) & matched(found[100], found[256], 0.005)).sum()
    counts = ", ".join(f"{len(trough)} waves at {rate} Hz" for rate, trough in found.items())
    return f"Resampled, the excerpts give {counts}; {same} are in all three, with troughs within 5 ms."


def main():
    folder, excerpts = harness.data_folder() / "dreams", []
    for number in (1, 2, 3):
        x, stages = (
            np.loadtxt(folder / f"{kind}excerpt{number}.txt", skiprows=1) for kind in ("", "Hypnogram_")
        )
        excerpts.append((x, len(x) // 1800, stages))
    parts = [check(excerpts) for check in (agreement, density, planted, rates)]
    harness.write_section("validation.md", "slow-waves", "\n\n".join(parts))


if __name__ == "__main__":
    main()
