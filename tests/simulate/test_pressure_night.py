import numpy as np
import pytest

from jaxsleep import simulate


def test_the_noise_has_the_stated_size_and_correlation():
    night = simulate.pressure_night(seed=1)
    rest = night.systolic - night.level
    assert rest.var() == pytest.approx(9 + 1.5**2 / 2, rel=0.05)
    assert np.mean(rest[1:] * rest[:-1]) == pytest.approx(0.6 * 9, rel=0.08)
    assert (np.flatnonzero(np.diff(night.level)) + 1).tolist() == night.boundaries[1:-1].tolist()


def test_surges_come_every_50_beats_and_only_where_planted():
    night = simulate.pressure_night(7200, apnea=[(3600, 3600)], seed=2)
    surge = night.surge[night.time_s >= 3600]
    assert not night.surge[night.time_s < 3600].any()
    assert np.ptp(surge) == pytest.approx(20, abs=0.1)
    assert len(surge) / np.sum(np.diff(np.sign(surge)) > 0) == pytest.approx(50, rel=0.1)


def test_the_wave_has_the_beats_extremes_and_flat_recalibrations():
    night = simulate.pressure_night(60, recalibrations=1)
    wave, feet = night.waveform(1000, noise=0), np.rint(1000 * night.time_s[:21]).astype(int)
    np.testing.assert_allclose(np.maximum.reduceat(wave, feet)[:-1], night.systolic[:20], atol=0.02)
    np.testing.assert_allclose(wave[feet], night.diastolic[:21], atol=0.02)
    assert len(np.unique(wave[30_000:33_000])) == 2


@pytest.mark.parametrize("wrong", [{"premature": 2}, {"recalibrations": -1}, {"correlation": 1}])
def test_wrong_options_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        simulate.pressure_night(60, **wrong)
