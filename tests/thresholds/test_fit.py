import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy.optimize import minimize

from jaxsleep import hrv, simulate, waves
from jaxsleep import thresholds as th
from jaxsleep.reference import thresholds as reference

HZ = np.arange(257) / 512
PLANTED = (0.06, 0.10, 0.22, 0.30)
LABELS = np.arange(200) % 2
NOISY = np.random.default_rng(0).normal(size=200) + LABELS


def spectra(seed=0):
    """Rough 1/f spectra; the positives have more power in one band and less in another."""
    effect = 1.0 * ((HZ > 0.06) & (HZ < 0.10)) - ((HZ > 0.22) & (HZ < 0.30))
    noise = np.random.default_rng(seed).normal(0, 0.6, (200, len(HZ)))
    return np.exp(noise + 0.2 * np.outer(LABELS, effect)) / (HZ + 0.05)


class Near(eqx.Module):
    """A user's own rule: positive near a centre."""

    centre: jax.Array
    radius: jax.Array

    def __call__(self, x, temperature):
        return self.hard(x) / temperature

    def hard(self, x):
        return self.radius**2 - (x - self.centre) ** 2


@pytest.mark.parametrize("loss", ["logistic", "auc"])
def test_a_planted_band_is_recovered(loss):
    fits = [th.fit(th.BandRatio(HZ, search=True), spectra(seed), LABELS, loss=loss) for seed in range(7)]
    edges = np.array([each.rule.edges for each in fits])
    np.testing.assert_allclose(np.median(edges, axis=0), PLANTED, rtol=0.08)
    found = fits[0]
    unseen = spectra(99)
    assert ((found.rule.hard(unseen) >= 0) == LABELS).mean() > 0.8
    ratio = reference.log_band_ratio(HZ, unseen, np.asarray(found.rule.edges))
    np.testing.assert_allclose(
        found.rule.hard(unseen), found.rule.slope * (ratio - found.rule.cut), atol=1e-2
    )


@pytest.mark.parametrize("loss", ["logistic", "pointwise"])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (0, 1e-12), (1e9, -1e7)])
def test_a_planted_threshold_is_recovered_at_any_scale(loss, origin, unit):
    z, noise = np.random.default_rng(2).normal(size=(2, 200))
    found = th.fit(th.Threshold(), origin + unit * z, 1 * (z + 0.1 * noise > 0.8), loss=loss)
    assert (float(found.rule.cut) - origin) / unit == pytest.approx(0.8, abs=0.12)
    assert float(found.rule.slope) * unit > 0


def test_the_logistic_loss_finds_the_maximum_of_the_likelihood():
    z = np.column_stack([NOISY, NOISY + np.random.default_rng(3).normal(size=200)])
    best = minimize(lambda p: np.logaddexp(0, (1 - 2 * LABELS) * (z @ p[:2] - p[2])).mean(), np.zeros(3)).x
    rule = th.fit(th.Linear(2), z * [1e3, 1e-3], LABELS).rule
    np.testing.assert_allclose([*(np.asarray(rule.weights) * [1e3, 1e-3]), rule.cut], best, atol=0.01)


@pytest.mark.parametrize("floor", [0.93, 1.0])
def test_the_hard_rule_meets_the_floor_and_gives_away_no_more(floor):
    for x in (NOISY, NOISY.round()):
        found = th.fit(th.Threshold(), x, LABELS, min_sensitivity=floor)
        needed = np.sort(x[LABELS == 1])[100 - round(100 * floor)]
        np.testing.assert_array_equal(found.rule.hard(x) >= 0, x >= needed)
        assert found.sensitivity == pytest.approx((x[LABELS == 1] >= needed).mean())


def test_a_users_own_rule_and_loss_are_fitted():
    def hinge(logits, labels, weights):
        return (weights * jax.nn.relu(1 - (2 * labels - 1) * logits)).mean()

    labels = 1 * (np.abs(NOISY - 1) < 0.5)
    rule = th.fit(Near(jnp.array(0.5), jnp.array(1.0)), NOISY, labels, loss=hinge, min_sensitivity=1).rule
    assert rule.centre == pytest.approx(1, abs=0.05)
    assert (rule.hard(NOISY)[labels == 1] >= 0).all()
    assert ((rule.hard(NOISY) >= 0) == labels).mean() > 0.95


def test_folds_are_weights_under_vmap(assert_lowers_for_cuda):
    x, kept = spectra(), np.arange(200) < 150
    spoilt, relabelled = x.copy(), np.where(kept, LABELS, 1 - LABELS)
    spoilt[150:] *= 1e6 * np.random.default_rng(0).random((50, len(HZ))) ** 9
    spoilt[-1] = np.nan

    def one(x, labels, weights):
        return th.fit(th.BandRatio(HZ, search=True), x, labels, weights=weights, min_sensitivity=0.95)

    cases = [
        (x, LABELS, kept),
        (spoilt, relabelled, kept),
        (spoilt, LABELS, kept | True),
        (x, 0 * LABELS, kept),
    ]
    found = jax.device_get(jax.jit(jax.vmap(one))(*map(np.stack, zip(*cases, strict=True))))
    assert found.ok.tolist() == [True, True, False, False]
    for leaf in jax.tree.leaves(found.rule):
        np.testing.assert_array_equal(leaf[0], leaf[1])
        assert np.isnan(leaf[2:]).all()
    assert found.rule.cut.shape == (4,)
    first = jax.tree.map(lambda leaf: leaf[0], found.rule)
    assert (np.asarray(first.hard(x))[kept & (LABELS == 1)] >= 0).mean() >= 0.95
    assert_lowers_for_cuda(one, *cases[0])


def test_edges_are_in_order_whatever_the_parameters():
    places = np.random.default_rng(0).normal(5, 8, (500, 4))
    edges = np.asarray(eqx.tree_at(lambda rule: rule.places, th.BandRatio(HZ), places).edges)
    assert (np.diff(edges) >= np.array([1, 0, 1]) * HZ[1] - 1e-6).all()
    assert edges.min() >= -1e-6 and edges.max() <= HZ[-1] + HZ[1]


def test_a_soft_band_ratio_matches_the_reference_and_cools():
    rule, x = th.BandRatio(HZ, PLANTED), spectra()
    for t in (1.0, 1e-6):
        np.testing.assert_allclose(t * rule(x, t), reference.log_band_ratio(HZ, x, PLANTED, t), atol=1e-4)
    np.testing.assert_allclose(rule.hard(x), reference.log_band_ratio(HZ, x, PLANTED), atol=1e-4)


def assert_gradient_matches(score, parameters, x):
    """By the parameters and by the input, along a random direction; and finite on flat and padded rows."""
    rng = np.random.default_rng(0)
    flat, unravel = ravel_pytree(parameters)
    rows = np.stack([x, 0 * x, 0 * x + 7, np.where(np.arange(len(x)) < 0.6 * len(x), x, 0)])
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda p, x: score(unravel(p), x), (0, 1)), (None, 0)))
    flat = np.asarray(flat)
    gradients = jax.device_get(both(flat, rows)[1])
    assert all(np.isfinite(each).all() for each in gradients)
    for step, move in ((rng.normal(size=flat.shape), 0 * x), (0 * flat, rng.normal(size=x.shape))):
        ahead, behind = (both(flat + h * step, rows + h * move)[0][0] for h in (1e-6, -1e-6))
        slope = gradients[0][0] @ step + gradients[1][0] @ move
        assert slope != 0 and slope == pytest.approx(float(ahead - behind) / 2e-6, rel=1e-4)


def test_gradients_reach_the_edges_and_the_heart_period(x64):
    x = hrv.resample(simulate.ipfm_beats(900).beat_times).values
    rule = th.BandRatio(np.arange(1025) / 512, PLANTED)

    def score(places, x):
        return eqx.tree_at(lambda each: each.places, rule, places)(hrv.welch(x).density, 0.5)

    assert_gradient_matches(score, rule.places, x)


def test_welch_is_the_nights_spectrum_and_skips_padding(assert_lowers_for_cuda):
    beats = simulate.ipfm_beats(900).beat_times
    wanted, padded = hrv.spectrum(beats, backend="numpy"), np.r_[hrv.resample(beats).values, [np.nan] * 999]
    np.testing.assert_array_equal(hrv.welch(padded).frequency_hz, wanted.frequency_hz)
    np.testing.assert_allclose(hrv.welch(padded).density, wanted.density, atol=1e-4 * wanted.density.max())
    gradient = jax.grad(lambda x: hrv.welch(x).density.sum())
    assert np.isfinite(jax.jit(gradient)(padded)).all()
    assert_lowers_for_cuda(gradient, padded)


def test_the_slow_wave_count_matches_the_detector_and_the_reference(assert_lowers_for_cuda):
    eeg, rule = simulate.eeg(120, 100).signal, th.SlowWaveCount(100)
    wanted = len(waves.slow_waves(eeg, 100, preset="aasm").trough_s)
    assert wanted > 5 and rule.count(eeg) == wanted == pytest.approx(rule.count(eeg, 1e-4))
    segments = waves.short_time_dft(eeg, 100, segment_s=8, max_hz=4, backend="numpy")
    curve = waves.curves(segments, gain=rule.gains, out_fs=64, which="value").value
    assert rule.count(eeg, 1.0) == pytest.approx(
        reference.soft_wave_count(curve, 64, 75, (0.5, 2), 1), rel=1e-4
    )
    assert_lowers_for_cuda(lambda x: rule(x), eeg)


def test_gradients_reach_the_gains_the_amplitude_and_the_eeg(x64):
    rule = th.SlowWaveCount(100)

    def score(parameters, x):
        return eqx.tree_at(lambda each: (each.filter, each.amplitude), rule, parameters)(x, 1.0)

    assert_gradient_matches(score, (rule.filter, rule.amplitude), simulate.eeg(30, 100).signal.astype(float))


def test_a_planted_amplitude_criterion_is_recovered():
    made = [
        simulate.eeg(40, 50, slow_waves=6, peak_to_peak=(80, 200), background_uv=5, seed=i) for i in range(60)
    ]
    x = np.array([each.signal for each in made])
    labels = np.asarray(th.SlowWaveCount(50, peak_to_peak=130).count(x)) >= 4
    found = th.fit(th.SlowWaveCount(50, learn_gains=False), x, labels)
    assert float(found.rule.peak_to_peak) == pytest.approx(130, rel=0.05)
    assert 3 < found.rule.cut <= 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: th.fit(th.Threshold(), NOISY, 0 * LABELS), "one class only"),
        (lambda: th.fit(th.Threshold(), NOISY, LABELS, weights=LABELS), "one class only"),
        (lambda: th.fit(th.Threshold(), [1, np.nan, 2], [0, 1, 1]), "NaN.*row 1"),
        (lambda: th.fit(th.Threshold(), spectra(), LABELS), "one number a row"),
        (lambda: th.fit(th.Linear(3), spectra(), LABELS), "3 features"),
        (lambda: th.fit(th.BandRatio(HZ), np.log(spectra()), LABELS), "negative"),
        (lambda: th.fit(th.Threshold(), NOISY, LABELS, min_sensitivity=90), "between 0 and 1"),
        (lambda: th.fit(th.Threshold(), NOISY, LABELS, loss="hinge"), "loss must be"),
        (lambda: th.fit(Near(0.0, 1.0), NOISY, LABELS), "nothing to fit"),
        (lambda: th.BandRatio(HZ, (0.1, 0.3, 0.2, 0.4)), "edges must rise"),
        (lambda: th.BandRatio(HZ, (0.1, 0.2, 0.3, 0.9)), "edges must rise"),
        (lambda: th.BandRatio(HZ**2), "equal steps"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
