"""Level of the whitened test on coloured noise; level and separation of the heart and breathing tests."""

import csv
import sys

import harness
import jax
import numpy as np
from scipy.signal import lfilter

import jaxsleep as js
from jaxsleep.periodicity import breathing_cycles, fisher_test, heart_cycles, whitened_test
from jaxsleep.simulate import cyclic_beats, waxing_breathing

HOUR = 3600


def whitening(signals=2000, length=512, replicates=19):
    rng = np.random.default_rng(0)
    innovations = rng.normal(size=(signals, 8192))
    innovations[:, 0] /= np.sqrt(1 - 0.999**2)
    ar = lfilter([1], [1, -0.999], innovations)
    # Cut from a longer signal, so that it does not wrap around as the simulated null does.
    spectrum = np.fft.rfft(rng.normal(size=(signals, 8 * length)))
    index = np.maximum(np.arange(spectrum.shape[1]), 1)
    noises = [("AR(1), φ = .999", "ar", x) for x in (ar, ar[:, :length])] + [
        (f"power law, exponent {b}", "power_law", np.fft.irfft(spectrum * index ** (-b / 2))[:, :length])
        for b in (1, 2)
    ]
    rows = []
    for name, background, x in noises:
        for basis in ("fourier", "walsh"):
            band = {"basis": basis, "indices": range(1, 14)}
            fitted = whitened_test(
                x, key=jax.random.key(0), background=background, replicates=replicates, **band
            )
            tests = fisher_test(x, **band), fitted
            rows.append(
                [
                    name,
                    x.shape[1],
                    basis,
                    *(f"{np.mean(np.asarray(t.p_value) <= 0.05001):.1%}" for t in tests),
                ]
            )
    text = (
        f"Rejections at a nominal 5% among {signals} simulated signals with no rhythm; "
        f"indices 1 to 13, {replicates} draws a signal. The standard error at 5% is "
        f"{np.sqrt(0.05 * 0.95 / signals):.1%}.\n\n"
    )
    header = ["Noise", "Samples", "Basis", "`fisher_test`", "`whitened_test`"]
    harness.write_section("validation.md", "whitening", text + harness.table(header, rows))


def simulated_rows():
    def heart(duration_s, **options):
        return heart_cycles(cyclic_beats(duration_s, **options).beat_times)

    def breathing(duration_s, **options):
        return breathing_cycles(waxing_breathing(duration_s, 4.0, **options).signal, 4.0)

    def rejected(duration_s, count, windows=slice(None), stretches=()):
        shares = (
            np.mean(
                [
                    night(duration_s, seed=i, stretches=stretches).p_value[windows] <= 0.05
                    for i in range(count)
                ]
            )
            for night in (heart, breathing)
        )
        return [count, *(f"{share:.1%}" for share in shares)]

    half = [(0, 4 * HOUR)]
    return [
        ["steady, 1 window", *rejected(520, 1000)],
        ["steady, 6 windows", *rejected(1800, 400)],
        ["steady, 8 h", *rejected(8 * HOUR, 40)],
        ["8 h, half cyclic: the steady half", *rejected(8 * HOUR, 40, slice(57, None), half)],
        ["8 h, half cyclic: the cyclic half", *rejected(8 * HOUR, 10, slice(55), half)],
    ]


def rhythms():
    data = harness.data_folder()
    with (data / "apnea-ecg/records.csv").open() as file:
        names = [row["recording"] for row in csv.DictReader(file)]
    share = {name: heart_cycles(js.read(data / f"apnea-ecg/{name}.hea").beats).share for name in names}
    apnea, control = (np.array([share[name] for name in names if name[0] == group]) for group in "ac")
    auc = (1 + np.sign(apnea[:, None] - control).mean()) / 2
    chest = breathing_cycles(np.loadtxt(data / "pressure/santa-fe-b.txt", comments="%")[:, 1], 2)
    text = (
        "Share of windows that reject at 5%, on simulated recordings:\n\n"
        + harness.table(["Recording", "Recordings", "Heart", "Breathing"], simulated_rows())
        + f"\n\nOn the real Apnea-ECG nights (Penzel et al. 2000), with cleaned beats, the heart share "
        f"averages {apnea.mean():.1%} in the {len(apnea)} apnea nights and {control.mean():.1%} in the "
        f"{len(control)} controls: AUC {auc:.3f}. In the chest volume of one real apnea patient "
        f"(Santa Fe set B, Rigney et al. 1993), {chest.share:.0%} of {np.isfinite(chest.p_value).sum()} "
        "windows reject, with a "
        f"median period of {np.median(chest.period_s[chest.p_value <= 0.05]):.0f} s."
    )
    harness.write_section("validation.md", "rhythms", text)


if __name__ == "__main__":
    for section in (whitening, rhythms):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
