import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxsleep.beats import clean
from jaxsleep.reference.cleaning import beat_kinds
from jaxsleep.simulate import cyclic_beats, ipfm_beats

FAULTS = {"ectopic": 0.01, "missed": 0.01, "false": 0.01}


def names(beats):
    return np.array(beats.kind_names)[beats.kind]


def among_steady(*intervals):
    return np.cumsum([0, *[1.0] * 12, *intervals, *[1.0] * 12])


def messy(seed, count=400):
    """Beats with faults so dense that they run into each other, and two holes."""
    rng = np.random.default_rng(seed)
    h = rng.uniform(0.45, 1.3) * np.exp(rng.normal(0, rng.uniform(0.005, 0.1), count))
    odd = rng.random(count) < rng.uniform(0.02, 0.3)
    h[odd] *= rng.choice([0.3, 0.5, 0.7, 1.3, 2, 3, 8], odd.sum())
    time = np.cumsum(h)
    return time, np.sort(rng.uniform(0, time[-1], (2, 1)), 0) + np.array([0, 3])


@pytest.mark.parametrize("rate", [50, 75, 110])
@pytest.mark.parametrize("fs", [100, 1e6])
def test_planted_faults_are_found_and_classed(rate, fs):
    truth = ipfm_beats(3000, rate_bpm=rate, **FAULTS)
    time = truth.beat_times
    beats = clean(np.round(time * fs) / fs)
    kind = names(beats)
    assert_array_equal(time[kind == "false"], truth.false_s)
    assert_array_equal(time[kind == "ectopic"], truth.ectopic_s)
    assert_array_equal(np.flatnonzero(kind == "after_missed"), np.searchsorted(time, truth.missed_s))
    assert np.count_nonzero(~beats.normal) == len(truth.ectopic_s) + len(truth.missed_s)
    assert beats.removed_share == pytest.approx(0.05, abs=0.002)
    assert not beats.gap.any()


@pytest.mark.parametrize(
    ("intervals", "kinds"),
    [
        ((0.05, 0.95), ["false"]),
        ((0.95, 0.05), ["false"]),
        ((0.3, 0.3, 0.4), ["false", "false"]),
        ((0.0, 0.0), ["false", "false"]),
        ((3.0,), ["after_missed"]),
        ((2.0, 2.0), ["after_missed"] * 2),
        ((0.7,), ["ectopic"]),
        ((0.5, 0.5, 1.5), ["ectopic"] * 2),
        ((0.6, 1.4) * 8, ["ectopic"] * 8),
        ((1.55,), ["unresolved"]),
        ((60.0,), ["after_gap"]),
        ((0.9, 0.8, 0.7, 0.68, 0.68, 0.68, 0.68), []),
    ],
)
def test_incidents(intervals, kinds):
    beats = clean(among_steady(*intervals))
    assert [name for name in names(beats) if name != "normal"] == kinds
    if kinds:
        assert_allclose(np.diff(beats.time_s)[beats.normal], 1)


def test_the_corrected_series_restores_the_sinus_beats():
    truth = ipfm_beats(3000, missed=0.02, false=0.02)
    assert_allclose(clean(truth.beat_times).corrected_s, truth.true_times, atol=0.03, rtol=0)


@pytest.mark.parametrize(
    "time",
    [
        np.arange(500),
        np.round(np.arange(0, 900, 0.4037), 2),
        np.round(ipfm_beats(900, rate_bpm=60, components=[(0.25, 0.2)]).beat_times, 2),
        cyclic_beats(1800, stretches=[(0, 1800)], period_s=30, depth=0.3).beat_times,
    ],
    ids=["regular", "paced at 100 Hz", "deep breathing", "apnea"],
)
def test_sinus_rhythm_is_left_alone(time):
    beats = clean(time)
    assert beats.removed_share == 0
    assert_array_equal(beats.time_s, time)
    assert_allclose(beats.corrected_s, time)


def test_nothing_is_compared_across_a_gap_or_put_into_one():
    time = np.cumsum([0, *[0.6] * 20, 2.0, *[1.0] * 20])
    beats = clean(time, gaps=[[time[20], time[21]], [-9, -5], [900, 999]])
    assert np.flatnonzero(~beats.normal).tolist() == np.flatnonzero(beats.gap).tolist() == [20]
    assert (beats.removed_share, beats.counts["after_gap"]) == (0, 1)
    assert_allclose(beats.corrected_s, time)


def test_random_times_are_mostly_removed():
    assert clean(np.cumsum(np.random.default_rng(0).exponential(0.8, 3000))).removed_share > 0.8


def test_a_rat_needs_its_own_limits():
    rat = ipfm_beats(300, rate_bpm=400, components=[(0.4, 0.02), (1.5, 0.03)], **FAULTS)
    with pytest.raises(ValueError, match=r"beats a minute.*rate_limits_bpm"):
        clean(rat.beat_times)
    beats = clean(rat.beat_times, rate_limits_bpm=(200, 700))
    assert [beats.counts[kind] for kind in ("false", "ectopic", "after_missed", "unresolved")] == [
        20,
        20,
        20,
        0,
    ]


def test_clean_beats_pass_through():
    beats = clean(among_steady(0.7))
    assert clean(beats) is beats


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_the_reference(seed):
    time, gaps = messy(seed)
    assert names(clean(time, gaps=gaps)).tolist() == beat_kinds(time, gaps=gaps)


@given(st.integers(0, 10**6), st.integers(30, 300))
def test_the_result_is_consistent_and_ignores_the_clock(seed, count):
    time, gaps = messy(seed, count)
    time = np.round(time, 2)
    before = time.copy()
    beats = clean(time, gaps=gaps)
    assert_array_equal(time, before)
    assert_array_equal(beats.time_s, time[~np.isin(names(beats), ["false", "ectopic"])])
    assert len(beats.normal) == len(beats.gap) == len(beats.time_s) - 1
    assert not (beats.normal & beats.gap).any()
    assert 0 <= beats.removed_share <= 1
    assert_array_equal(clean(time + 7200, gaps=gaps + 7200).kind, beats.kind)


STEADY = ipfm_beats(100).beat_times


@pytest.mark.parametrize(
    ("time", "options", "cause"),
    [
        (np.rint(STEADY * 100).astype(int), {}, "sample indices"),
        (STEADY * 1000, {}, "milliseconds"),
        (STEADY / 60, {}, "must be in seconds"),
        (np.diff(STEADY), {}, "cumulative sum"),
        (np.full(50, 800), {}, "cumulative sum"),
        (STEADY[::-1], {}, "go back at beat 1"),
        (np.append(STEADY, np.nan), {}, "NaN"),
        ([], {}, "too few"),
        ([1, 2, 3], {}, "too few"),
        (STEADY[None], {}, "one recording"),
        (list("abcde"), {}, "real numbers"),
        (STEADY, {"gaps": [[5, 3]]}, "start first"),
        (STEADY, {"gaps": [[0, 200]]}, "every interval"),
        (STEADY, {"rate_limits_bpm": (200, 30)}, "lowest and a highest"),
    ],
)
def test_bad_input_names_its_cause(time, options, cause):
    with pytest.raises(ValueError, match=cause):
        clean(time, **options)


@pytest.mark.parametrize("record", ["100", "113", "119", "228"])
def test_against_cardiologists_labels(data, record):
    labels = wfdb.rdann(str(data / "mitdb" / record), "atr")
    symbol = np.array(labels.symbol)
    beat = np.isin(symbol, list("NVAa"))
    kind, sinus = names(clean(labels.sample[beat] / 360)), symbol[beat] == "N"
    assert np.mean(kind[~sinus] == "ectopic") > 0.95
    assert np.mean(kind[sinus] == "normal") > 0.99


def test_misses_close_together_do_not_hide_each_other():
    beats = clean(0.8 * among_steady(2, 1, 1, 2, 1, 1, 1, 1, 2))
    assert beats.counts["after_missed"] == 3
    assert_allclose(np.diff(beats.corrected_s), 0.8)


@pytest.mark.parametrize("period_s", [0.5, 0.8, 1.1])
def test_no_three_misses_leave_a_doubled_interval_normal(period_s):
    for first, second in np.ndindex(6, 6):
        beats = clean(period_s * among_steady(2, *[1] * first, 2, *[1] * second, 2))
        assert_allclose(np.diff(beats.time_s)[beats.normal], period_s, err_msg=f"{first}, {second}")
