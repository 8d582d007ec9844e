"""Long checks of the Monte Carlo engine against closed forms and published figures."""

import jax
import numpy as np
from harness import table, timed, write_section

from jaxsleep import montecarlo as mc
from jaxsleep import periodicity

K, KEY = range(1, 14), jax.random.key(0)


def interval(tail):
    return f"{tail.p_value:.4g} ({tail.p_low:.4g} to {tail.p_high:.4g})"


def plain_draws():
    bursts = mc.null_table(KEY, mc.Bursts(), 8192, 10**9, "walsh", K)
    rows = [
        [
            "8 bursts of 16, Walsh, K = 1..13",
            "1e9",
            t,
            interval(bursts.p_value(t)),
            f"{periodicity.fisher_sf(t, 13):.4g}",
        ]
        for t in (0.371, 0.616, 0.86)
    ]
    t = periodicity.fisher_threshold(1e-4, 4096)
    gaussian = mc.null_table(KEY, mc.Gaussian(), 8192, 3 * 10**6)
    rows.append(["Gaussian, all indices", "3e6", f"{t:.6f}", interval(gaussian.p_value(t)), "0.0001"])
    errors = [
        [variance]
        + [
            f"{mc.power_curve(KEY, mc.RenewalBursts(1000, variance), 8192, 10**6, basis, K, thresholds=0.371).type_ii_error:.4f}"
            for basis in ("fourier", "walsh")
        ]
        + [paper]
        for variance, paper in [(100, "0, 0"), (1000, "0, 0"), (10_000, "0.092, 0.011")]
    ]
    write_section(
        "validation.md",
        "montecarlo",
        table(["Null, N = 8192", "Draws", "t", "P(T ≥ t), 95% interval", "Closed form"], rows)
        + "\n\nType II error at T = 0.371 for bursts at normal gaps with mean 1000, from 1e6 draws each. The paper's last Walsh "
        "figure\n(Aittokallio et al. 2001, from 1,000 draws) does not reproduce.\n\n"
        + table(["Variance", "Fourier", "Walsh", "Paper"], errors),
    )
    return bursts


def splitting(bursts):
    def tail(seed, null, t, **options):
        return mc.rare_tail(jax.random.key(seed), null, 8192, "walsh", K, observed=t, **options)

    seconds = timed(lambda: tail(0, mc.Gaussian(), 0.864))
    cases = [(mc.Gaussian(), t, periodicity.fisher_sf(t, 13)) for t in (0.616, 0.749, 0.864)]
    cases.append((mc.Bursts(), 0.616, bursts.p_value(0.616).p_value))
    rows = []
    for case, (null, t, truth) in enumerate(cases):
        tails = [tail(1000 * case + seed, null, t, particles=256) for seed in range(100)]
        ratios = np.array([each.p_value for each in tails]) / truth
        covered = sum(each.p_low <= truth <= each.p_high for each in tails)
        rows.append(
            [
                type(null).__name__,
                t,
                f"{truth:.4g}",
                f"{ratios.mean():.3f}",
                f"{ratios.std():.1%}",
                f"{covered} of 100",
            ]
        )
    write_section(
        "validation.md",
        "splitting",
        f"Walsh, K = 1..13. With the default settings, P(T ≥ 0.864) under the Gaussian null is "
        f"{interval(tail(0, mc.Gaussian(), 0.864))}\nin {seconds:.0f} s with compilation; the closed form is 5.205e-10. "
        f"For bursts, P(T ≥ 0.86) is {interval(tail(0, mc.Bursts(), 0.86))}.\n\n"
        "Coverage of the 95% interval over 100 seeds, with an eighth of the default particles. The truth is the closed form, "
        "or 1e9 plain draws for bursts.\n\n"
        + table(["Null", "t", "Truth", "Mean estimate / truth", "Spread", "Covered"], rows),
    )


if __name__ == "__main__":
    splitting(plain_draws())
