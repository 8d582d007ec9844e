import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from jaxsleep import periodicity
from jaxsleep import thresholds as th
from jaxsleep.reference import thresholds as reference

X = np.random.default_rng(0).normal(size=(3, 64))
LABELS = (np.arange(64) % 3 == 0).astype(int)
LONGER = (np.arange(68) // 9 % 2).astype(int)
INDICES = range(1, 14)
MEASURES = [th.soft_auc, th.soft_sensitivity, th.soft_specificity, th.soft_pointwise_error]


def covered(x):
    return np.convolve(x > 1, np.ones(5)) > 0


# Each is (soft, hard), where soft takes the engine or the reference.
CASES = {
    "threshold": (lambda m, x, t: m.soft_threshold(x, 0.3, t).sum(-1), lambda x: (x > 0.3).sum()),
    "band": (lambda m, x, t: m.soft_band(x, 0.1, 0.9, t).sum(-1), lambda x: ((x > 0.1) & (x < 0.9)).sum()),
    "fisher": (
        lambda m, x, t: m.soft_fisher(x, t, basis="walsh", indices=INDICES),
        lambda x: periodicity.fisher_test(x, "walsh", INDICES).statistic,
    ),
    "count": (
        lambda m, x, t: m.soft_count(x, 0.3, t),
        lambda x: (np.diff(1 * (x > 0.3), prepend=0) == 1).sum(),
    ),
    "auc": (
        lambda m, x, t: m.soft_auc(x, LABELS, t),
        lambda x: mannwhitneyu(x[LABELS == 1], x[LABELS == 0]).statistic / (22 * 42),
    ),
    "sensitivity": (lambda m, x, t: m.soft_sensitivity(x, LABELS, t), lambda x: (x[LABELS == 1] > 0).mean()),
    "specificity": (lambda m, x, t: m.soft_specificity(x, LABELS, t), lambda x: (x[LABELS == 0] < 0).mean()),
    "pointwise": (
        lambda m, x, t: m.soft_pointwise_error(x - 1, LONGER, t, window=5),
        lambda x: (covered(x)[LONGER == 0].mean() + (~covered(x))[LONGER == 1].mean()) / 2,
    ),
}
each_case = pytest.mark.parametrize(("soft", "hard"), CASES.values(), ids=CASES)


@each_case
def test_a_batch_matches_the_reference_and_cools_to_the_hard_version(soft, hard, assert_lowers_for_cuda):
    np.testing.assert_allclose(soft(th, X, 0.2), [soft(reference, x, 0.2) for x in X], rtol=1e-5)
    np.testing.assert_allclose(soft(th, X, 1e-6), [hard(x) for x in X], rtol=1e-5)
    assert_lowers_for_cuda(jax.grad(lambda x: soft(th, x, 0.2)), X[0])


@each_case
def test_gradients_match_finite_differences_and_are_finite_when_flat(soft, hard, x64):
    rows = np.stack([X[0], np.zeros(64), np.full(64, 1e4), np.r_[X[0, :40], np.zeros(24)]])
    by_x, by_t = jax.jit(jax.vmap(jax.grad(lambda x, t: soft(th, x, t), (0, 1)), (0, None)))(rows, 0.2)
    assert np.isfinite(by_x).all() and np.isfinite(by_t).all()
    h = 1e-6
    wanted = [
        (soft(reference, X[0] + d, 0.2) - soft(reference, X[0] - d, 0.2)) / (2 * h) for d in h * np.eye(64)
    ]
    np.testing.assert_allclose(by_x[0], wanted, atol=1e-7)
    wanted = (soft(reference, X[0], 0.2 + h) - soft(reference, X[0], 0.2 - h)) / (2 * h)
    np.testing.assert_allclose(by_t[0], wanted, atol=1e-7)


def test_gradients_reach_the_cut_and_the_edges(x64):
    def total(m, p):
        return (m.soft_band(X[0], p[0], p[1], 0.2) * m.soft_threshold(X[1], p[2], 0.2)).sum() + m.soft_count(
            X[2], p[3], 0.2
        )

    at = np.array([0.1, 0.9, -0.2, 0.5])
    wanted = [(total(reference, at + d) - total(reference, at - d)) / 2e-6 for d in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(jax.jit(jax.grad(lambda p: total(th, p)))(at), wanted, rtol=1e-6)


@pytest.mark.parametrize("measure", MEASURES)
def test_rows_of_weight_0_are_padding(measure):
    weights = 1.0 * (np.arange(64) < 40)
    padded, labels = np.where(weights, X[0], np.nan), np.where(weights, LABELS, -1)
    value, gradient = jax.jit(jax.value_and_grad(lambda x: measure(x, labels, weights=weights)))(padded)
    assert value == pytest.approx(getattr(reference, measure.__name__)(X[0, :40], LABELS[:40], 1.0), rel=1e-5)
    assert np.isfinite(gradient).all() and not gradient[40:].any()


def test_a_count_skips_nan():
    padded = np.where(np.arange(64) < 40, X[0], np.nan)
    value, gradient = jax.jit(jax.value_and_grad(th.soft_count))(padded)
    assert value == pytest.approx(reference.soft_count(X[0, :40], 0, 1), rel=1e-5)
    assert np.isfinite(gradient).all()


def test_the_auc_of_many_rows_is_summed_in_blocks(x64):
    scores, along = np.random.default_rng(1).normal(size=(2, 1001))
    labels = 1 * (scores + along > 0)
    value, gradient = jax.jit(jax.value_and_grad(th.soft_auc))(scores, labels)
    ahead, behind = (reference.soft_auc(scores + h * along, labels, 1) for h in (1e-5, -1e-5))
    assert value == pytest.approx(reference.soft_auc(scores, labels, 1))
    assert gradient @ along == pytest.approx((ahead - behind) / 2e-5)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, 1]), "one class only"),
        (([1, 2], [0, 2]), "0 or 1"),
        (([1, np.nan], [0, 1]), "NaN"),
        (([1, 2, 3], [0, 1]), "each of the 3 rows"),
        (([1, 2], [0, 1], 0), "temperature"),
    ],
)
def test_bad_input_is_named(measure, arguments, message):
    with pytest.raises(ValueError, match=message):
        measure(*arguments)


def test_one_class_under_jit_is_nan():
    assert jnp.isnan(jax.jit(th.soft_auc)(X[0], np.ones(64)))
