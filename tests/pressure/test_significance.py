import jax
import numpy as np
import pytest

from jaxsleep import pressure, simulate
from jaxsleep.pressure._background import draw, fit_background

KEY = jax.random.key(0)


def night(seed, duration_s=3500, **options):
    return simulate.pressure_night(duration_s, seed=seed, **options).systolic.round()


def test_apnea_has_a_significant_peak_at_its_period():
    x = night(0, apnea=True)
    found, test = pressure.features(x), pressure.s_star_test(x, key=KEY, replicates=19)
    assert found.peak_frequency == pytest.approx(0.02, abs=0.004)
    assert test.s_star == found.s_star > pressure.PAPER_S_STAR
    assert test.p_low < test.p_value == 0.05 < test.p_high


def test_controls_stop_early_with_unremarkable_p_values():
    tests = [pressure.s_star_test(night(seed), key=jax.random.key(seed), stop_after=3) for seed in range(10)]
    assert sum(test.p_value <= 0.05 for test in tests) <= 2
    stopped = [test for test in tests if test.exceedances == 3]
    assert len(stopped) >= 7
    for test in stopped:
        assert test.draws[-1] >= test.s_star and (test.draws >= test.s_star).sum() == 3
        assert test.p_value == 3 / len(test.draws)


@pytest.mark.parametrize("backend", ["jax", "numpy"])
def test_draws_keep_the_rounding_and_the_spread(backend):
    x = 2 * (night(1) / 2).round()
    boundaries = pressure.segment(x).boundaries
    drawn = draw(fit_background(x, boundaries, "jax"), KEY, 0, backend)
    assert not (drawn % 2).any() and (drawn != x).mean() > 0.5
    assert np.diff(drawn).std() == pytest.approx(np.diff(x).std(), rel=0.07)


def test_the_fit_sees_through_level_shifts_and_breathing():
    fits = [fit_background(x, pressure.segment(x).boundaries, "jax").phi for x in map(night, range(8))]
    assert np.mean(fits) == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.full(3000, 120), {}, "constant"),
        (np.arange(100) % 7, {}, "300 beats"),
        (np.arange(3000), {"replicates": 0}, "replicates"),
        (np.arange(3000), {"key": 0}, "random key"),
        (np.arange(3000), {"boundaries": [0, 3000]}, "no boundaries"),
    ],
)
def test_bad_input_names_its_cause(x, options, message):
    with pytest.raises(ValueError, match=message):
        pressure.s_star_test(x, **{"key": KEY, **options})
