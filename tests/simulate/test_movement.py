import numpy as np
import pytest

from jaxsleep.simulate._movement import bed_sensor, burst_night


@pytest.mark.parametrize("drift", [0, 0.8])
def test_the_rate_is_steady_or_drifts_about_its_mean(drift):
    counts = np.histogram(burst_night(28_800, 10, drift=drift).burst_onset_s, 96)[0]
    assert counts.mean() == pytest.approx(75, rel=0.06)
    assert (counts.var() > 2 * counts.mean()) == (drift > 0)


def test_a_planted_stretch_holds_only_its_own_bursts():
    night = burst_night(300, clusters=[(100, 100, 4)], jitter_s=0)
    assert np.flatnonzero(night.events[25_000:50_000:100]).tolist() == list(range(0, 250, 10))


@pytest.mark.parametrize("simulate", [burst_night, bed_sensor])
def test_the_seed_fixes_the_night(simulate):
    assert np.array_equal(simulate(60, seed=1)[0], simulate(60, seed=1)[0])
    assert not np.array_equal(simulate(60, seed=1)[0], simulate(60, seed=2)[0])
    with pytest.raises(ValueError, match="inside the night"):
        simulate(60, clusters=[(50, 20, 4)])
