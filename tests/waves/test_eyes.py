import numpy as np
import pytest
from scipy.signal import resample_poly

from jaxsleep import simulate, waves

FS = 128
KINDS = {"rapid": 0.15, "slow": 0.5, "blinks": 0.1}
DETECTORS = {"rapid": waves.rapid_eye_movements, "slow": waves.slow_eye_movements, "blinks": waves.blinks}
TIME = np.arange(60 * FS) / FS
NOISE = np.random.default_rng(0).normal(0, 1, (2, len(TIME)))


def near(times, others, tolerance):
    return (np.abs(times[:, None] - others[None]) <= tolerance).any(1)


def bump(rise, fall, onset=30.0):
    phase = np.clip((TIME - onset) / rise, 0, 1) + np.clip((TIME - onset - rise) / fall, 0, 1)
    return np.sin(np.pi / 2 * phase) ** 2


def counts(left, right):
    return [len(table.peak_s) for table in waves.eye_events(left + NOISE[0], right + NOISE[1], FS)[:3]]


@pytest.fixture(scope="module")
def eog():
    return simulate.eog(600, FS, rapid=30, slow=30, blinks=30, seed=1)


@pytest.fixture(scope="module")
def found(eog):
    return waves.eye_events(eog.left, eog.right, FS)


@pytest.mark.parametrize("kind", KINDS)
def test_planted_events_are_found_and_not_taken_for_another_kind(eog, found, kind):
    ours, truth = getattr(found, kind).peak_s, getattr(eog, kind).peak_s
    assert near(truth, ours, KINDS[kind]).mean() >= 0.9
    assert near(ours, truth, KINDS[kind]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_planted_events_are_found_on_real_eog(data, kind):
    quiet = np.load(data / "eeg/rem-eog-256hz.npz")["data"][:, 170 * 256 : 305 * 256]
    quiet = resample_poly(quiet, 1, 2, axis=1)
    before, tolerance, hits, right = DETECTORS[kind](*quiet, FS).peak_s, KINDS[kind], [], []
    for seed in range(10):
        eog = simulate.plant_eye_events(*quiet, FS, rapid=6, slow=6, blinks=6, seed=seed)
        ours, truth = DETECTORS[kind](eog.left, eog.right, FS).peak_s, getattr(eog, kind).peak_s
        new = ours[~near(ours, before, tolerance)]
        hits.extend(near(truth, new, tolerance))
        right.extend(near(new, truth, tolerance))
    assert np.mean(hits) >= 0.9
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_one_call_gives_what_each_detector_gives(eog, found, kind):
    np.testing.assert_array_equal(DETECTORS[kind](eog.left, eog.right, FS), getattr(found, kind))


def test_the_backends_agree(eog):
    ours, twin = (
        waves.eye_events(eog.left[: 90 * FS], eog.right[: 90 * FS], FS, backend=backend)
        for backend in ("jax", "numpy")
    )
    for table, other in zip(ours[:3], twin[:3], strict=True):
        assert len(table.peak_s)
        np.testing.assert_allclose(table, other, rtol=2e-3)


@pytest.mark.parametrize("fs", [40, 100, 256])
def test_the_rate_does_not_change_the_events(eog, found, fs):
    other = waves.eye_events(*resample_poly([eog.left, eog.right], fs, FS, axis=1), fs)
    for table, base in zip(other[: 3 if fs > 50 else 2], found, strict=False):
        np.testing.assert_allclose(table.peak_s, base.peak_s, atol=0.01)
        np.testing.assert_allclose(table.amplitude, base.amplitude, rtol=0.02)


def test_offsets_and_swapped_channels_change_only_the_direction(eog, found):
    other = waves.eye_events(eog.right + 3000, eog.left - 2000, FS)
    for table, base, sign in zip(other[:3], found[:3], (-1, -1, 1), strict=True):
        np.testing.assert_allclose(table.peak_s, base.peak_s, atol=0.005)
        np.testing.assert_array_equal(table.direction, sign * base.direction)


@pytest.mark.parametrize(
    ("kind", "rise", "fall", "sign"),
    [("rapid", 0.25, 0.4, -1), ("slow", 2, 2, -1), ("blinks", 0.12, 0.25, 1)],
)
def test_the_shape_measures_are_those_of_a_raised_cosine(kind, rise, fall, sign):
    wave = 150 * bump(rise, fall)
    wave += 2 * np.sin(2 * np.pi * 45 * TIME)  # keeps the rest from being flat, outside every band
    table = DETECTORS[kind](wave, sign * wave, FS)
    assert table.peak_s == pytest.approx([30 + rise], abs=0.03)
    assert table.onset_s == pytest.approx([30 + 0.15 * rise], abs=0.15 * rise)
    assert table.first_deflection_s == pytest.approx([0.85 * rise], rel=0.2)
    assert (table.deflection if kind == "rapid" else table.amplitude) == pytest.approx([150], rel=0.05)
    assert table.peak_velocity == pytest.approx([75 * np.pi / rise], rel=0.05)
    if kind != "slow":
        assert table.peak_acceleration == pytest.approx([75 * (np.pi / rise) ** 2], rel=0.2)


def test_the_first_deflection_tells_rapid_from_slow():
    fast, slow = 200 * bump(0.4, 0.8), 200 * bump(0.9, 0.9)
    assert counts(fast, -fast) == [1, 0, 0]
    assert counts(slow, -slow) == [0, 1, 0]


def test_a_deflection_in_one_channel_is_no_event():
    assert counts(200 * (bump(0.1, 0.2, 10) + bump(1.5, 1.5)), 0 * TIME) == [0, 0, 0]


def test_slow_waves_in_both_channels_are_no_event():
    leak = 80 * np.sin(2 * np.pi * 1.8 * TIME) * bump(25, 25, 5) - 150 * bump(0.3, 0.4, 2)
    assert counts(leak, leak) == [0, 0, 0]


def test_a_lone_channel_shows_the_kinds_of_its_axis(eog, found):
    sideways = waves.eye_events((eog.left - eog.right) / 2, None, FS)
    upright = waves.eye_events((eog.left + eog.right) / 2, None, FS, lone_channel="vertical")
    assert sideways.blinks is upright.rapid is upright.slow is None
    for table, base in [(sideways.rapid, found.rapid), (sideways.slow, found.slow), (upright[2], found[2])]:
        assert near(base.peak_s, table.peak_s, 0.02).all()
        assert near(table.peak_s, base.peak_s, 0.02).mean() >= 0.9


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        ("rapid", {"amplitude": (300, 400)}),
        ("rapid", {"prominence": 100}),
        ("rapid", {"min_deflection": 400}),
        ("rapid", {"max_first_deflection_s": 0.05}),
        ("slow", {"min_first_deflection_s": 3}),
        ("slow", {"duration_s": (7, 10)}),
        ("slow", {"max_jump": 0.05}),
        ("slow", {"min_balance": 1}),
        ("blinks", {"polarity": "negative"}),
        ("blinks", {"min_contrast": 200}),
        ("blinks", {"min_reopening_ratio": 10}),
        ("blinks", {"duration_s": (0.6, 1)}),
    ],
)
def test_a_criterion_that_nothing_meets_empties_the_table(eog, kind, option):
    assert all(column.shape == (0,) for column in DETECTORS[kind](eog.left, eog.right, FS, **option))


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 900.0])
def test_an_unusable_stretch_spoils_only_itself(eog, found, filler):
    left = eog.left.copy()
    left[200 * FS : 300 * FS] = filler
    other = waves.eye_events(left, eog.right, FS)
    np.testing.assert_allclose(other.unusable, [[200, 300]])
    for table, base in zip(other[:3], found[:3], strict=True):
        assert np.isfinite(table).all()
        assert (abs(table.peak_s - 250) > 50).all()
        assert near(table.peak_s, base.peak_s, 0.02).all()
        assert near(base.peak_s[abs(base.peak_s - 250) > 55], table.peak_s, 0.02).all()


def test_events_at_the_very_ends_are_left_out():
    wave = 150 * (bump(0.1, 0.25, 0.1) + bump(0.1, 0.25) + bump(0.1, 0.25, 59.5))
    assert counts(wave, wave) == [0, 0, 1]
    assert counts(wave, -wave) == [1, 0, 0]


def test_a_dead_channel_gives_no_events_and_says_why(eog):
    other = waves.eye_events(eog.left, np.full_like(eog.right, np.nan), FS)
    assert [len(table.peak_s) for table in other[:3]] == [0, 0, 0]
    assert other.unusable.tolist() == [[0, 600]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a, b: waves.eye_events(a * 1e-6, b * 1e-6, FS), "left_uv.*volts"),
        (lambda a, b: waves.eye_events(a, b * 1e3, FS), "right_uv.*ADC"),
        (lambda a, b: waves.eye_events(a, b[1:], FS), "equally long"),
        (lambda a, b: waves.eye_events(np.stack([a, b]), None, FS), "one channel"),
        (lambda a, b: waves.eye_events(a[:100], b[:100], FS), "segment"),
        (lambda a, b: waves.eye_events(a, b, 8), "at least"),
        (lambda a, b: waves.eye_events(a, b, FS, backend="torch"), "backend"),
        (lambda a, b: waves.rapid_eye_movements(a, b, FS, band=(0.5, 70)), "band"),
        (lambda a, b: waves.rapid_eye_movements(a, b, FS, amplitude=(300, 50)), "amplitude"),
        (lambda a, b: waves.blinks(a, b, FS, polarity="up"), "polarity"),
    ],
)
def test_bad_input_is_named(eog, call, message):
    with pytest.raises(ValueError, match=message):
        call(eog.left, eog.right)
