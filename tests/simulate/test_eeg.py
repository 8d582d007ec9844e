import numpy as np
import pytest

from jaxsleep import simulate


def test_a_planted_wave_has_the_stated_shape_and_no_mean():
    quiet = np.zeros(10_000)
    made = simulate.plant_slow_waves(quiet, 1000, slow_waves=[4.0])
    active = np.flatnonzero(np.abs(made.signal) > 1e-9) / 1000
    assert made.signal.argmin() == 4000
    assert np.ptp(made.signal) == pytest.approx(made.peak_to_peak[0], rel=1e-4)
    assert active[0] == pytest.approx(made.onset_s[0], abs=1e-3)
    assert np.ptp(active) == pytest.approx(made.duration_s[0], abs=2e-3)
    assert made.signal.mean() == pytest.approx(0, abs=1e-4)
    assert not quiet.any()


def test_a_seed_plants_the_same_separate_waves_at_every_rate():
    low, high = (simulate.eeg(120, fs, slow_waves=30, seed=3) for fs in (100, 256))
    assert (low.trough_s == high.trough_s).all()
    assert (low.onset_s[1:] > (low.onset_s + low.duration_s)[:-1]).all()


def test_the_background_has_the_stated_size():
    assert simulate.eeg(slow_waves=0, background_uv=20).signal.std() == pytest.approx(20, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [{"slow_waves": 16}, {"slow_waves": 1.5}, {"slow_waves": [59.5]}, {"peak_to_peak": (9, 1)}, {"fs": 0}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate.eeg(60, **options)
