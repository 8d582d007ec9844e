import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxsleep.dsp.filters import band_envelope, band_pass, band_taps, convolve
from jaxsleep.reference.clusters import zero_phase_filter

TAPS = band_taps(100, (6, 16), 2)


@pytest.mark.parametrize(("hz", "gain"), [(0.3, 0), (5, 0), (6, 0.5), (7, 1), (15, 1), (16, 0.5), (17, 0)])
def test_gain_and_no_delay(hz, gain):
    x = np.sin(2 * np.pi * hz * np.arange(2000) / 100)
    assert_allclose(
        band_pass(x + 100, 100, (6, 16), transition_hz=2)[200:-200], gain * x[200:-200], atol=0.01
    )
    assert_allclose(band_envelope(x, 100, (6, 16), transition_hz=2)[200:-200], gain, atol=0.01)


def test_a_lower_edge_of_zero_keeps_a_ramp():
    assert_allclose(band_pass(np.arange(500.0), 100, (0, 5), transition_hz=2), np.arange(500), atol=1e-3)


def test_any_length_agrees_with_the_reference_in_one_program():
    band_pass(np.zeros(9), 100, (6, 16), transition_hz=2)
    before = convolve._cache_size()
    for length in (1, 50, 70_001):
        x = np.random.default_rng(0).normal(size=(2, length))
        expected = [zero_phase_filter(row, TAPS.real) for row in x]
        assert_allclose(band_pass(x, 100, (6, 16), transition_hz=2), expected, atol=1e-5)
    assert convolve._cache_size() == before


def test_jit_vmap_and_cuda(assert_lowers_for_cuda):
    def envelope(x):
        return band_envelope(x, 100, (6, 16), transition_hz=2)

    x = np.random.default_rng(0).normal(size=(2, 3000)).astype(np.float32)
    assert_allclose(
        jax.jit(jax.vmap(envelope))(x), [abs(zero_phase_filter(row, TAPS)) for row in x], atol=1e-5
    )
    assert_lowers_for_cuda(envelope, x)


def test_a_band_must_rise():
    with pytest.raises(ValueError, match="low < high"):
        band_taps(100, (16, 6), 2)
