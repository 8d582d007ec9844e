"""Distorted cycles: the paper's simulation, labelled ventricular beats, and marked Doppler artefacts."""

import harness
import numpy as np
import pandas as pd
import wfdb
from matplotlib.figure import Figure
from scipy.stats import chi2

from jaxsleep import cycles, simulate

SIX = ["106", "119", "201", "203", "228", "233"]
BEATS, NORMAL = list("NLRBAaJSVrFejnE/fQ"), list("NLR")


def percent(flags):
    return f"{100 * flags.mean():.2f}% of {flags.size:,}" if flags.size else "none"


def simulation():
    rows = []
    for count, known, delta in [
        (500, False, 1.5),
        (500, True, 1.5),
        (10_000, True, 1.5),
        (10_000, True, cycles.delta_for(0.05, 80)),
    ]:
        runs = simulate.noisy_cycles(count)
        flags = np.asarray(
            cycles.paper_test(runs.cycles, sigma=runs.sigma if known else None, delta=delta)[2]
        )
        laws = [f"{100 * chi2.sf(80 * delta / mean, 80):.2f}%" for mean in (1, 1 + 1.25 * 11 / 12)]
        found = [percent(flags[:, 1:11]), laws[0], percent(flags[:, 11]), laws[1]]
        rows.append(["known" if known else "estimated", f"{delta:.2f}", *found])
    return harness.table(["σ", "δ", "Cycles 2 to 11 flagged", "χ² law", "Cycle 12 flagged", "χ² law"], rows)


def arrhythmia(data):
    records = {}
    for path in sorted(data.glob("mitdb/*.hea")):
        stem = str(path.with_suffix(""))
        labels, x = wfdb.rdann(stem, "atr"), wfdb.rdrecord(stem).p_signal[:, 0]
        beat = np.isin(labels.symbol, BEATS)
        found = [cycles.find_distorted(x, 360, labels.sample[beat], method=m) for m in ("robust", "paper")]
        records[path.stem] = np.array(labels.symbol)[beat], found[0].distorted, found[1].distorted
    others = [name for name in records if name not in SIX]
    odd = [name for name in others if records[name][1][np.isin(records[name][0], NORMAL)].sum() > 200]
    groups = {name: [name] for name in SIX} | {"**these six**": SIX, f"**the other {len(others)}**": others}
    rows = []
    for title, names in (groups | {f"of which {name}": [name] for name in odd}).items():
        symbol, robust, paper = (np.concatenate([records[name][at] for name in names]) for at in range(3))
        normal = np.isin(symbol, NORMAL)
        rows.append([title, percent(robust[symbol == "V"]), percent(robust[normal]), percent(paper[normal])])
    return harness.table(
        ["MIT-BIH, first lead", "Ventricular flagged", "Normal flagged", "Normal, paper"], rows
    )


def overlaps(spans, others):
    return (spans[:, :1] < others[:, 1]) & (spans[:, 1:] > others[:, 0])


def doppler(data):
    table = pd.read_csv(data / "doppler/tcd.csv")
    marks, time = pd.read_csv(data / "doppler/artefacts.csv").to_numpy(), table.t.to_numpy()
    # The first nine marks are the recalibrations of the pressure cuff.
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes, rows = figure.subplots(2, sharex=True), []
    for axis, column, kind in zip(axes, ["mcav", "abp"], ["blood_flow", "pressure"], strict=True):
        x = table[column].to_numpy()
        found = cycles.find_distorted(x, 1000, kind=kind)
        spans = time[found.beats][:, None] + found.lag_s[[0, -1]]
        touch = overlaps(spans, marks)
        for threshold in (found.threshold, 2):
            flags, marked = found.score >= threshold, touch.any(1)
            hit = touch[flags].any(0)
            shares = [hit[:9], hit[9:], marked[flags], flags[found.scored & ~marked]]
            rows.append([f"{kind}, {threshold:g}", *(f"{each.sum()} of {each.size}" for each in shares)])
        shown = (time > 920) & (time < 965)
        axis.plot(time[shown], x[shown], color="0.3", lw=0.6)
        for start, end in marks:
            axis.axvspan(start, end, color="gold", alpha=0.4, lw=0)
        for start, end in spans[found.distorted]:
            part = shown & (time >= start) & (time <= end)
            axis.plot(time[part], x[part], color="crimson", lw=1)
        axis.set(xlim=(920, 965), ylabel="Flow velocity (cm/s)" if column == "mcav" else "Pressure (mmHg)")
    axes[0].set_title("Red: cycles flagged as distorted. Yellow: artefacts marked by the recording's authors")
    axes[1].set_xlabel("Time (s)")
    figure.savefig(harness.DOCS / "figures/cycles-doppler.png", dpi=90)
    header = ["Doppler recording: kind, threshold", "Cuff recalibrations flagged", "Other marks flagged"]
    return harness.table([*header, "Flags on a mark", "Unmarked cycles flagged"], rows)


if __name__ == "__main__":
    folder = harness.data_folder()
    harness.write_section(
        "validation.md", "cycles", "\n\n".join([simulation(), arrhythmia(folder), doppler(folder)])
    )
