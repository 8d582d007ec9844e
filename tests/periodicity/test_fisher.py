import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxsleep.periodicity import fisher_sf, fisher_test
from jaxsleep.reference import periodicity as reference

K = range(1, 14)
X = np.random.default_rng(0).normal(size=(4, 64))
both_bases = pytest.mark.parametrize("basis", ["fourier", "walsh"])


@pytest.mark.parametrize(("basis", "indices"), [("fourier", None), ("walsh", (9, 2, 5))])
def test_agrees_with_the_reference_on_the_host_and_traced(basis, indices):
    t, index, p = reference.fisher_test(X, basis, indices)
    for result in (
        fisher_test(X, basis, indices),
        jax.jit(jax.vmap(lambda x: fisher_test(x, basis, indices)))(X),
    ):
        assert_allclose(result.statistic, t, rtol=1e-5)
        assert_array_equal(result.index, index)
        assert_allclose(result.p_value, p, rtol=1e-4)
        assert_allclose(result.log_p, np.log(p), atol=1e-4)


@both_bases
def test_p_values_are_uniform_on_white_noise(basis):
    p = fisher_test(np.random.default_rng(1).normal(size=(20_000, 32)), basis, K).p_value
    assert_allclose([(p <= level).mean() for level in (0.05, 0.5, 0.95)], [0.05, 0.5, 0.95], atol=0.008)


def test_the_last_index_has_half_the_freedom_which_matters_only_in_short_signals():
    rng = np.random.default_rng(2)
    for n, level in (8, 0.063), (64, 0.052):
        power = rng.chisquare([2] * (n - 1) + [1], (60_000, n))
        assert (fisher_sf(reference.fisher(power), n) <= 0.05).mean() == pytest.approx(level, abs=0.003)


@given(st.integers(-280, 280), st.floats(-1e9, 1e9))
def test_offset_and_scale_cost_no_digits(decades, offset):
    moved = fisher_test((X + offset) * 10.0**decades)
    assert_allclose(moved.statistic, reference.fisher_test(X)[0], rtol=1e-5)


def test_large_integers_keep_their_digits():
    counts = np.round(10 * X).astype(np.int32)
    assert_allclose(fisher_test(counts + 2**30).statistic, reference.fisher_test(counts)[0], rtol=1e-5)


@both_bases
def test_no_energy_in_the_band(basis):
    x = np.stack([np.zeros(64), np.full(64, 0.1), np.full(64, -1e300), np.tile([0.3, 1.7], 32)])
    result = fisher_test(x, basis, (9, 2, 5))
    assert_array_equal(np.array(result), np.outer([0, 0, 1, 0], np.ones(4)))


def test_one_index_is_no_evidence():
    result = fisher_test(X, indices=[3])
    assert_array_equal([result.statistic, result.p_value], 1)


def test_log_p_keeps_its_digits_when_t_rounds_to_one():
    x = np.sin(2 * np.pi * 5 * np.arange(64) / 64) + 1e-4 * X
    assert_allclose(fisher_test(x).log_p, np.log(reference.fisher_test(x)[2]), rtol=1e-3)


def test_nan_is_an_error_on_the_host_and_nan_when_traced():
    x = np.where(np.arange(64) == 7, np.nan, X[0])
    with pytest.raises(ValueError, match="NaN"):
        fisher_test(x)
    result = jax.jit(fisher_test)(x)
    assert np.isnan([result.statistic, result.p_value]).all()


def test_follows_float64(x64):
    assert_allclose(fisher_test(X).p_value, reference.fisher_test(X)[2], rtol=1e-11)


@both_bases
def test_lowers_for_cuda(basis, assert_lowers_for_cuda):
    assert_lowers_for_cuda(lambda x: tuple(fisher_test(x, basis, K)), X.astype("f"))


def test_a_lone_peak_has_a_finite_gradient():
    pulses = np.tile(np.float32([1, 0, 0, 0, 0, 0, 0, 0]), 8)
    gradient = jax.jit(jax.grad(lambda x: fisher_test(x, indices=range(1, 14)).p_value))(pulses)
    assert not np.asarray(gradient).any()


@pytest.mark.parametrize("low, high", [(2**30, 2**30 + 50), (-(2**31), 2**31 - 1)])
def test_traced_integers_keep_their_digits_and_do_not_wrap(low, high):
    x = np.random.default_rng(0).integers(low, high, 64, np.int32)
    assert float(_traced_statistic(x)) == pytest.approx(fisher_test(x.astype(float)).statistic, rel=1e-5)


@jax.jit
def _traced_statistic(x):
    return fisher_test(x).statistic


def test_traced_indices_are_refused_by_name():
    with pytest.raises(ValueError, match="indices must be known"):
        jax.jit(lambda indices: fisher_test(np.arange(64), indices=indices))(np.arange(1, 14))
