import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from jaxsleep.simulate import ecg, ipfm_beats


def cycles(start, end, components):
    return quad(lambda t: 1 + sum(a * np.sin(2 * np.pi * f * t) for f, a in components), start, end)[0] / 0.8


@pytest.mark.parametrize("components", [[(0.1, 0.05), (0.25, 0.04)], [(0.02, 0.6), (0.3, 0.39)], []])
def test_the_integral_between_beats_is_one(components):
    time = ipfm_beats(200, components=components).beat_times
    assert_allclose([cycles(*time[k : k + 2], components) for k in range(len(time) - 1)], 1, atol=1e-10)
    assert 0 < cycles(time[-1], 200, components) < 1.000001


def test_an_ectopic_beat_resets_the_node_or_is_made_up_for():
    components = [(0.1, 0.05)]
    beats = ipfm_beats(800, components=components, ectopic=0.02)
    assert len(beats.ectopic_s) == 20
    assert 0 < beats.resets.sum() < 20
    for time, resets in zip(beats.ectopic_s, beats.resets, strict=True):
        k = np.searchsorted(beats.true_times, time)
        before, after = beats.true_times[k - 1 : k + 1]
        assert 0.55 <= cycles(before, time, components) <= 0.75
        assert cycles(time if resets else before, after, components) == pytest.approx(1 if resets else 2)


def test_what_is_reported_is_the_truth_with_its_faults():
    beats = ipfm_beats(800, ectopic=0.02, missed=0.03, false=0.04, seed=1)
    assert (len(beats.missed_s), len(beats.false_s)) == (30, 40)
    parts = np.setdiff1d(beats.true_times, beats.missed_s), beats.ectopic_s, beats.false_s
    assert_array_equal(beats.beat_times, np.sort(np.concatenate(parts)))


def test_lf_hf_counts_only_its_bands():
    assert ipfm_beats(60, components=[(0.01, 0.1), (0.1, 0.06), (0.3, 0.02)]).lf_hf == pytest.approx(9)
    assert np.isnan(ipfm_beats(60, components=[(0.1, 0.06)]).lf_hf)


def test_the_ecg_peaks_at_its_beats_and_ventricular_ones_are_wide():
    time = np.array([0.5, 1.3004, 2.1, 2.9])
    x = ecg(time, 5000, noise=0, wander=0, ventricular=time[2:3], t_height=0.5)
    around = x[np.rint(time * 5000).astype(int)[:, None] + np.arange(-500, 501)]
    assert_allclose(around.argmax(1)[[0, 1, 3]], 500, atol=1)
    width = (around > 0.5).sum(1)
    assert width[2] > 2.5 * width[0]
    assert x[round(0.76 * 5000)] == pytest.approx(0.5, abs=0.01)


def test_without_beats_there_is_only_noise():
    assert ecg([], 100, duration_s=100, noise=0.1, wander=0).std() == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ipfm_beats(-1), "duration_s"),
        (lambda: ipfm_beats(600, components=[(0.1, 1.2)]), "under 1"),
        (lambda: ipfm_beats(600, missed=0.5), "shares"),
        (lambda: ecg([2, 1], 100), "ascend"),
        (lambda: ecg([1, 2], 100, ventricular=[1.5]), "among"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
