import numpy as np
import pytest
from scipy.signal import resample_poly

from jaxsleep import simulate, waves
from jaxsleep.waves._slow import by_preset

FS = 100


def sine(hz=0.8, height=120, seconds=60):
    return -height / 2 * np.sin(2 * np.pi * hz * np.arange(seconds * FS) / FS + 0.1)


def matched(times, others, within=0.1):
    return np.abs(times[:, None] - others[None]).min(1, initial=np.inf) <= within


@pytest.fixture(scope="module")
def made():
    return simulate.eeg(600, FS, slow_waves=80)


@pytest.fixture(scope="module")
def found(made):
    return waves.slow_waves(made.signal, FS)


@pytest.mark.parametrize("backend", ["jax", "numpy"])
def test_the_measures_of_a_sine_are_those_of_theory(backend):
    hz, period = 0.8, 1.25
    found = waves.slow_waves(sine(hz) + 500, FS, backend=backend)
    inner = (found.onset_s > 9) & (found.onset_s < 49)
    onset = period * np.arange(8, 40) - 0.1 / (2 * np.pi * hz)
    times = {"onset_s": onset, "trough_s": onset + period / 4, "peak_s": onset + 3 * period / 4}
    times |= {"duration_s": period, "negative_s": period / 2, "positive_s": period / 2}
    for name, expected in times.items():
        np.testing.assert_allclose(getattr(found, name)[inner], expected, atol=2e-3, err_msg=name)
    slope = 60 * 2 * np.pi * hz
    sizes = {"peak_to_peak": 120, "negative_uv": 60, "positive_uv": 60, "down_slope": slope}
    sizes |= {"up_slope": slope, "negative_peaks": 1, "positive_peaks": 1}
    for name, expected in sizes.items():
        np.testing.assert_allclose(getattr(found, name)[inner], expected, rtol=0.01, err_msg=name)


def test_a_notched_trough_is_one_wave_with_two_peaks():
    phase = 2 * np.pi * 0.45 * np.arange(60 * FS) / FS
    found = waves.slow_waves(60 * np.sin(phase) + 18 * np.sin(3 * phase), FS, positive_s=(0.1, 1.5))
    inner = (found.onset_s > 9) & (found.onset_s < 49)
    assert found.negative_peaks[inner].tolist() == [2] * 18


def test_planted_waves_are_found(made, found):
    assert matched(made.trough_s, found.trough_s).mean() >= 0.9
    assert matched(found.trough_s, made.trough_s).mean() >= 0.9


def test_the_reference_finds_the_same_waves(made, found):
    reference = waves.slow_waves(made.signal, FS, backend="numpy")
    for ours, theirs in zip(found, reference, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("fs", [128, 256])
def test_the_sampling_rate_does_not_matter(made, found, fs):
    other = waves.slow_waves(resample_poly(made.signal, fs, FS), fs)
    np.testing.assert_allclose(other.trough_s, found.trough_s, atol=2e-3)
    np.testing.assert_allclose(other.peak_to_peak, found.peak_to_peak, rtol=5e-3)


@pytest.mark.parametrize(
    "option",
    [
        {"band": (1.5, 4)},
        {"negative_s": (0.7, 1.5)},
        {"positive_s": (0.1, 0.55)},
        {"duration_s": (1.4, 2)},
        {"negative_uv": (70, 200)},
        {"positive_uv": (10, 50)},
        {"peak_to_peak": (140, np.inf)},
    ],
)
def test_each_criterion_can_reject_a_wave(option):
    trough = waves.slow_waves(sine(), FS, **option).trough_s
    assert not ((trough > 9) & (trough < 49)).any()


@pytest.mark.parametrize(
    ("hz", "height", "yasa", "aasm"),
    [(1, 90, True, True), (1.9, 90, False, True), (1, 77, False, True), (1, 73, False, False)],
)
def test_presets(hz, height, yasa, aasm):
    for preset, expected in (("yasa", yasa), ("aasm", aasm)):
        trough = waves.slow_waves(sine(hz, height), FS, preset=preset).trough_s
        assert ((trough > 10) & (trough < 50)).sum() == expected * round(40 * hz)


def test_channels_are_searched_apart(made, found):
    several = waves.slow_waves(np.stack([np.full_like(made.signal, np.nan), made.signal]), FS)
    assert set(several.channel) == {1}
    np.testing.assert_allclose(several.trough_s, found.trough_s, atol=1e-4)
    assert several.unusable.tolist() == [[0, 600]]
    assert several.unusable_channel.tolist() == [0]


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 3000.0])
def test_an_unusable_stretch_spoils_only_itself(made, found, value):
    signal = made.signal - 800
    signal[200 * FS : 260 * FS] = value
    spoilt = waves.slow_waves(signal, FS)
    assert spoilt.unusable.tolist() == [[200, 260]]
    assert not (np.abs(spoilt.trough_s - 230) < 31).any()
    assert matched(spoilt.trough_s, found.trough_s).all()
    assert matched(found.trough_s[np.abs(found.trough_s - 230) > 33], spoilt.trough_s).all()


def test_integers_and_a_fractional_rate_are_accepted(made, found):
    whole = waves.slow_waves(np.rint(made.signal).astype(np.int16), FS)
    np.testing.assert_allclose(whole.trough_s, found.trough_s, atol=5e-3)
    other = waves.slow_waves(resample_poly(made.signal, 128, 125), 102.4)
    np.testing.assert_allclose(other.trough_s, found.trough_s, atol=2e-3)


def test_a_flat_channel_gives_an_empty_table():
    found = waves.slow_waves(np.zeros(60 * FS), FS)
    assert {len(column) for column in found[:-2]} == {0}
    assert found.unusable.tolist() == [[0, 60]]


@pytest.mark.parametrize(
    ("signal", "options", "cause"),
    [
        (sine() * 1e-6, {}, "volts"),
        (sine() * 1e3, {}, "ADC counts"),
        (sine(seconds=3), {}, "shorter than"),
        (np.stack([sine(), sine()], axis=1), {}, "transpose"),
        (sine()[None, None], {}, "shape"),
        (sine(), {"band": (1, 60)}, "Nyquist"),
        (sine(), {"band": (2, 1)}, "band"),
        (sine(), {"preset": "other"}, "preset"),
        (sine(), {"backend": "other"}, "backend"),
        (sine(), {"negative_uv": (-40, -200)}, "negative_uv"),
        (sine(), {"peak_to_peak": 75}, "peak_to_peak"),
        (sine(), {"segment_s": 1}, "segment_s"),
        (sine(), {"margin_s": -1}, "margin_s"),
    ],
)
def test_bad_input_is_named(signal, options, cause):
    with pytest.raises(ValueError, match=cause):
        waves.slow_waves(signal, FS, **options)


def test_the_n3_sample_holds_the_wave_that_yasa_finds(data):
    found = waves.slow_waves(np.loadtxt(data / "eeg/n3-30s-100hz.txt"), 100)
    assert found.trough_s == pytest.approx([12.43], abs=0.02)
    assert found.peak_to_peak == pytest.approx([92], rel=0.03)  # through another filter


def test_real_slow_waves_are_densest_in_deep_sleep(data):
    found = waves.slow_waves(np.loadtxt(data / "dreams/excerpt2.txt", skiprows=1), 200)
    stages = np.maximum(np.loadtxt(data / "dreams/Hypnogram_excerpt2.txt", skiprows=1), 1)
    counts = np.bincount((found.trough_s // 5).astype(int), minlength=len(stages))
    assert len(found.trough_s) == pytest.approx(280, rel=0.05)  # YASA's count
    assert max(set(stages), key=lambda stage: counts[stages == stage].mean()) == 1


def test_presets_that_share_a_transform_find_what_each_finds_alone():
    x = simulate.eeg(120, 100).signal
    x[3000:3300] = np.nan
    for preset, shared in by_preset(x, 100.0, ("aasm", "yasa"), "jax").items():
        alone = waves.slow_waves(x, 100, preset=preset)
        assert len(alone.onset_s) > 3
        for found, expected in zip(shared, alone, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-4)
