import jax
import numpy as np
import pytest
from scipy.stats import chi2

from jaxsleep import cycles, simulate
from jaxsleep.reference import cycles as reference

RUNS = simulate.noisy_cycles(500)


def test_the_papers_simulation():
    found = cycles.paper_test(RUNS.cycles)
    k = np.arange(2, 16)
    expected = k / (k - 1) + 1.25 * np.where(k > 12, 1 / (k - 1) ** 2, k == 12)
    np.testing.assert_allclose(np.mean(found.error, 0)[1:] / RUNS.sigma**2, expected, rtol=0.025)
    assert np.mean(found.sigma) == pytest.approx(RUNS.sigma, rel=0.04)
    rate = np.mean(found.distorted, 0)
    assert rate[11] > 0.9
    assert np.delete(rate, 11).max() < 0.02


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3])
def test_false_alarms_follow_the_chi_square_law(rate):
    delta = cycles.delta_for(rate, 80)
    assert chi2.sf(80 * delta, 80) == pytest.approx(rate)
    flags = np.asarray(cycles.paper_test(RUNS.cycles, sigma=RUNS.sigma, delta=delta).distorted)[:, 1:11]
    assert abs(flags.mean() - rate) < 3.5 * np.sqrt(rate * (1 - rate) / flags.size)


def test_agrees_with_the_reference_under_jit_and_vmap(assert_lowers_for_cuda):
    found = jax.jit(jax.vmap(cycles.paper_test))(RUNS.cycles[:2])
    for ours, twin in zip(found, reference.paper_test(RUNS.cycles[1]), strict=True):
        np.testing.assert_allclose(np.asarray(ours)[1], twin, rtol=1e-4, atol=1e-6)
    assert_lowers_for_cuda(cycles.paper_test, RUNS.cycles[:2])


def test_the_running_mean_carries_across_chunks():
    x = simulate.noisy_cycles(1, cycles=2500).cycles[0]
    found = cycles.find_distorted(x.ravel(), 80, 80 * np.arange(2500), method="paper", false_alarm=0.05)
    np.testing.assert_allclose(found.score, reference.paper_test(x)[1], rtol=1e-4)
    assert found.threshold == pytest.approx(chi2.isf(0.05, 80) / 80)


@pytest.mark.parametrize(
    ("x", "cause"),
    [(np.ones((500, 15, 80)), "constant"), (np.ones((1, 80)), "2 cycles"), (np.full((3, 8), np.nan), "NaN")],
)
def test_bad_cycles_are_named(x, cause):
    with pytest.raises(ValueError, match=cause):
        cycles.paper_test(x)
