import collections
import itertools

import jax
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxsleep.dsp.spans import flags_of, runs_of
from jaxsleep.dsp.transforms import Band
from jaxsleep.periodicity._clusters import find_clusters
from jaxsleep.periodicity._event_scan import EventScan, fourier_table, scan_pieces
from jaxsleep.periodicity._jitter import Jitter
from jaxsleep.periodicity._paper_rule import choose_threshold
from jaxsleep.reference import clusters as reference
from jaxsleep.simulate._movement import burst_night

KEY = jax.random.key(0)
K = range(1, 14)


def event_scan(ones, basis, window):
    band = Band(basis, window if basis == "fourier" else 32, K)
    return EventScan(runs_of(ones), len(ones), band, window, 32)(runs_of(ones))


@pytest.mark.parametrize(("basis", "window"), [("fourier", 8192), ("walsh", 8192), ("fourier", 3277)])
def test_the_event_scan_is_the_scan_of_the_samples(basis, window):
    ones = burst_night(1200).events.astype(bool)[: 35 * window + 7 if window < 8192 else 140_000]
    ones[20_000:40_000], ones[60_000:80_000], ones[:5], ones[-5:] = True, False, True, True
    ones[100_000:130_000] = np.arange(len(ones))[100_000:130_000] % 256 < 9  # regular, but above the band
    ones[70_000] = True
    dense = reference.scan(ones, window, 1, basis, K)[0]
    starts = np.arange(len(ones)) * window // 32
    dense = dense[starts[starts < len(dense)]]
    twin = reference.event_scan(
        runs_of(ones), length=len(ones), window=window, cells=32, basis=basis, indices=K
    )
    assert_allclose(twin, dense, atol=1e-7)
    assert_allclose(event_scan(ones, basis, window), dense, atol=1e-4)


@pytest.mark.parametrize("basis", ["fourier", "walsh"])
def test_the_event_scan_of_a_long_night_at_a_low_rate(basis):
    ones = np.random.default_rng(0).random(50_000) < 0.2
    twin = reference.event_scan(runs_of(ones), length=len(ones), window=41, cells=32, basis=basis, indices=K)
    assert_allclose(event_scan(ones, basis, 41), twin, atol=1e-4)


@pytest.mark.parametrize("basis", ["fourier", "walsh"])
def test_the_event_scan_lowers_for_cuda(basis, assert_lowers_for_cuda):
    band = Band(basis, 32, K)
    edges = np.zeros((2, 64), np.int32)
    assert_lowers_for_cuda(
        lambda edges, table: scan_pieces(edges, table, band, 32, 32), edges, fourier_table(band)
    )


@pytest.mark.parametrize("text", ["101101000", "10110100", "1011010"])
def test_every_arrangement_in_a_block_is_equally_likely(text):
    def widths(ones):
        return sorted(np.diff(runs_of(np.array(ones, bool))).ravel())

    ones = np.array(list(text)) == "1"
    possible = {
        x for x in itertools.product([0, 1], repeat=len(ones)) if not x[-1] and widths(x) == widths(ones)
    }
    jitter = Jitter.of(runs_of(ones), np.empty((0, 2), int), len(ones), len(ones))
    rng = np.random.default_rng(0)
    seen = collections.Counter(tuple(flags_of(jitter.draw(rng), len(ones))) for _ in range(2000))
    assert set(seen) == possible
    assert scipy.stats.chisquare(list(seen.values())).pvalue > 0.001


@given(st.integers(0, 10**6), st.floats(0.02, 0.9))
def test_null_nights_keep_the_runs_the_blocks_and_the_mask(seed, density):
    rng = np.random.default_rng(seed)
    masked = np.repeat(rng.random(80) < 0.2, 7)
    ones = (rng.random(560) < density) & ~masked
    jitter = Jitter.of(runs_of(ones), runs_of(masked), 560, 40)
    runs = jitter.draw(rng)
    moved = flags_of(runs, 560)
    assert_array_equal(runs_of(moved), runs)
    assert_array_equal(np.sort(np.diff(runs), axis=0), np.sort(np.diff(runs_of(ones)), axis=0))
    assert_array_equal(moved.reshape(-1, 40).sum(1), ones.reshape(-1, 40).sum(1))
    assert not (moved & masked).any()
    # What makes the test exact: a null night has the same null as the observed one.
    for again, first in zip(Jitter.of(runs, runs_of(masked), 560, 40)[1:], jitter[1:], strict=True):
        assert_array_equal(again, first)


def test_false_alarms_come_at_the_stated_rate_beside_periodic_masks():
    masked = np.arange(400 * 20) % 100 < 40
    alarms = 0
    for seed in range(80):
        events = burst_night(400, 20, seed=seed, rate_hz=1, width_s=0.2).events
        key = np.array([0, seed], np.uint32)
        alarms += len(find_clusters(events, 20, key=key, alpha=0.25, replicates=3, masked=masked).onset_s) > 0
    assert scipy.stats.binomtest(alarms, 80, 0.25).pvalue > 0.01


@pytest.mark.parametrize(("period", "fs"), [(3.0, 250), (4.1, 100), (5.0, 250), (9.0, 250)])
def test_finds_a_regular_stretch_and_its_period(period, fs):
    night = burst_night(1800, fs, seed=1, clusters=[(700, 300, period)], jitter_s=0.1)
    found = find_clusters(night.events, fs, key=KEY, replicates=39, average_s=120 if period < 6 else 240)
    assert found.onset_s == pytest.approx([700], abs=30)
    assert found.onset_s + found.duration_s == pytest.approx([1000], abs=30)
    assert found.period_s == pytest.approx([period], rel=0.02)
    assert found.p_value.tolist() == [found.night_p_value] == [1 / 40]


@pytest.mark.parametrize("options", [{}, {"basis": "walsh"}, {"rule": "paper", "threshold": 0.8}])
def test_backends_and_kinds_of_key_agree(options):
    events = burst_night(1200, clusters=[(0, 200, 4.096), (900, 300, 4.096)], jitter_s=0.05).events
    found = find_clusters(events, 250, key=KEY, replicates=19, **options)
    twin = find_clusters(events, 250, key=jax.random.PRNGKey(0), replicates=19, backend="numpy", **options)
    assert found.onset_s == pytest.approx([0, 900], abs=25)
    for ours, theirs in zip(found[:5], twin[:5], strict=True):
        assert_allclose(ours, theirs, atol=0.02)


def test_nights_of_many_lengths_share_a_program():
    find_clusters(burst_night(300).events, 250, key=KEY, replicates=19)
    before = scan_pieces._cache_size()
    for duration in (130, 2000, 5000):
        assert find_clusters(burst_night(duration).events, 250, key=KEY, replicates=19).reason == ""
    assert scan_pieces._cache_size() == before


def test_nan_is_masked():
    events = burst_night(600, seed=2).events.astype(float)
    masked = np.arange(len(events)) % 20_000 < 3000
    by_mask = find_clusters(events, 250, key=KEY, masked=masked)
    assert (
        find_clusters(np.where(masked, np.nan, events), 250, key=KEY).night_p_value == by_mask.night_p_value
    )


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        (np.zeros(3000), "no events"),
        (np.ones(3000), "room to move"),
        (np.arange(1000) % 40 == 0, "only 100 s"),
        (np.full(3000, np.nan), "only 0 s"),
    ],
)
def test_a_night_that_cannot_be_tested_says_why(events, reason):
    found = find_clusters(events, 10, key=KEY)
    assert len(found.onset_s) == 0
    assert np.isnan(found.night_p_value)
    assert reason in found.reason


def test_a_single_event_is_no_cluster():
    assert find_clusters(np.arange(50_000) == 25_000, 250, key=KEY).night_p_value > 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": np.arange(9.0)}, "movement_bursts"),
        ({"events": np.zeros((2, 9))}, "one sequence"),
        ({"fs": 0.5}, "fs must be at least"),
        ({"key": None}, "random key"),
        ({"alpha": 1}, "alpha"),
        ({"replicates": 10}, "at least 19"),
        ({"masked": [0]}, "masked has 1"),
        ({"rule": "paper", "threshold": 2}, "threshold"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        find_clusters(**{"events": np.zeros(9), "fs": 250, "key": KEY, **options})


@pytest.mark.parametrize("fs", [250, 100])
def test_the_papers_rule_marks_most_of_a_random_night(fs):
    found = find_clusters(burst_night(3600, fs).events, fs, rule="paper")
    assert found.duration_s.sum() / 3600 > 0.85
    assert np.isnan(found.p_value).all()
    assert (found.duration_s > 30).all()
    assert (np.diff(found.onset_s) - found.duration_s[:-1] > 30).all()


def test_the_chosen_threshold_has_the_least_mean_error():
    events = burst_night(1200, clusters=[(300, 600, 4.096)]).events
    labels = np.repeat([False, True, True, False], 300 * 250)
    statistic = np.pad(reference.scan(events, 8192, 1, "walsh", K)[0], 8191)

    def error(threshold):
        above = np.cumsum(np.r_[0, statistic > threshold])
        marked = above[8192:] > above[:-8192]
        return marked[~labels].mean() + 1 - marked[labels].mean()

    errors = [error(step / 50) for step in range(51)]
    choice = choose_threshold(events, labels, 250)
    assert choice.threshold == np.argmin(errors) / 50
    assert choice.false_positive_rate + choice.false_negative_rate == pytest.approx(min(errors), abs=1e-4)
    with pytest.raises(ValueError, match="both inside and outside"):
        choose_threshold(events, np.ones(len(events)), 250)
