import functools

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxsleep.periodicity import fisher_logsf, fisher_sf, fisher_sf_asymptotic, fisher_threshold
from jaxsleep.reference import periodicity as reference

traced_logsf = jax.jit(fisher_logsf, static_argnames="r")


def exact_log(t, n, r):
    with mpmath.workdps(80):
        t, choose = mpmath.mpf(float(t)), mpmath.binomial
        terms = (j for j in range(r, min(n, 150) + 1) if j * t < 1)
        total = sum(
            (-1) ** (j - r) * choose(j - 1, r - 1) * choose(n, j) * (1 - j * t) ** (n - 1) for j in terms
        )
        return float(mpmath.log(total))


@pytest.mark.parametrize(
    ("t", "n", "r", "p"),
    [
        (0.200, 13, 1, 0.72836),
        (0.358, 13, 1, 0.063711),
        (0.616, 13, 1, 1.3363e-4),
        (0.749, 13, 1, 8.1288e-7),
        (0.864, 13, 1, 5.205e-10),
        (0.002, 4096, 1, 0.679445),
        (0.2, 13, 2, 0.16020),
    ],
)
def test_known_values(t, n, r, p):
    assert fisher_sf(t, n, r=r) == pytest.approx(p, rel=5e-5, abs=0)
    assert reference.fisher_sf(t, n, r) == pytest.approx(p, rel=5e-5, abs=0)


def test_five_percent_point():
    assert fisher_threshold(0.05, 13) == pytest.approx(0.370846, abs=5e-7)


def test_asymptotic_values():
    t = np.array([0.00204, 0.00210])
    assert_allclose(fisher_sf_asymptotic(t, 8192), [0.6185, 0.5294], atol=5e-5)
    assert_allclose(jax.jit(fisher_sf_asymptotic)(t, 8192), [0.6185, 0.5294], atol=5e-5)
    assert fisher_sf_asymptotic(0.0027555, 8192) > 0.05 > fisher_sf_asymptotic(0.0027565, 8192)


@pytest.mark.parametrize("r", [1, 3])
@pytest.mark.parametrize("n", [4, 7, 8, 15, 16, 128, 4096, 500_000])
def test_accurate_from_one_to_the_far_tail(n, r):
    expected_above = np.array([30, 17, 8, 4, 2, 1.2, 0.8, 0.3, 1e-3, 1e-12, 1e-60])
    t = (-np.expm1(np.log(np.minimum(expected_above / n, 0.9)) / (n - 1))).astype("f")
    exact = [exact_log(each, n, r) for each in t]
    assert_allclose(fisher_logsf(t, n, r=r), exact, atol=1e-9, rtol=1e-12)
    assert_allclose(traced_logsf(t, n, r=r), exact, atol=3e-6 if r == 1 else 5e-5, rtol=3e-6)
    assert_allclose([reference.fisher_sf(each, n, r) for each in t], np.exp(exact), rtol=1e-9)


@pytest.mark.parametrize("n", [1, 2, 13, 4096])
def test_ends_of_the_range(n):
    t = np.array([-np.inf, -1, 0, 1e-30, 1e-9, 0.5 / n, 0.999 / n, 1, 2, np.inf, np.nan], "f")
    expected = [1] * 7 + [0] * 3 + [np.nan]
    assert_allclose(fisher_sf(t, n), expected)
    assert_allclose(np.exp(traced_logsf(t, n, r=1)), expected)


@given(st.integers(2, 300_000), st.integers(1, 2), st.floats(-12, -0.01))
def test_threshold_inverts_a_falling_tail(n, r, log_alpha):
    n += r
    t = fisher_threshold(10**log_alpha, n, r=r)
    assert fisher_sf(t, n, r=r) == pytest.approx(10**log_alpha, rel=1e-3, abs=0)
    assert (np.diff(fisher_sf(np.linspace(0, t, 50), n, r=r)) <= 1e-9).all()


def test_gradient_is_the_density():
    t = np.array([0.01, 0.04, 0.06, 0.1, 0.3])
    gradient = jax.jit(jax.vmap(jax.grad(lambda each: fisher_sf(each, 64))))(t)
    assert_allclose(gradient, (fisher_sf(t + 1e-7, 64) - fisher_sf(t - 1e-7, 64)) / 2e-7, rtol=1e-3)


def test_lowers_for_cuda(assert_lowers_for_cuda):
    assert_lowers_for_cuda(functools.partial(fisher_sf, n_indices=13), np.ones(3, "f"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fisher_sf(0.5, 0), "n_indices"),
        (lambda: fisher_sf(0.5, 2.5), "n_indices"),
        (lambda: fisher_sf(0.1, 3, r=4), "n_indices"),
        (lambda: fisher_sf(0.1, 300, r=40), "simulate"),
        (lambda: fisher_threshold(1.0, 13), "alpha"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
