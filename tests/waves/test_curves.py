import jax
import numpy as np
import pytest

from jaxsleep import waves
from jaxsleep.waves import _powers, _segments, _synthesis

BAND, FS = (0.5, 6.0), 100.0
TIME = np.arange(2000) / FS
NOISE = np.random.default_rng(0).normal(size=(2, 2000)).astype(np.float32)


def sines(time, order=0, hz=(2.0, 2.3, 4.1)):
    return sum((2 * np.pi * f) ** order * np.sin(2 * np.pi * f * time + 1 + order * np.pi / 2) for f in hz)


def assert_close(found, wanted, limit=1e-4):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=limit * np.nanmax(np.abs(wanted)))


@pytest.mark.parametrize(("fs", "duration_s"), [(50.0, 20), (257.3, 600), (100.0, 8 * 3600)])
def test_curves_of_sines_are_exact(fs, duration_s):
    x = 1e4 + sines(np.arange(int(fs * duration_s)) / fs, hz=(2.0, 2.3, 4.1, 20.2))
    found = waves.reconstruct(x.astype(np.float32), fs, BAND, 15.3)
    for order, curve in enumerate(found):
        assert_close(curve[31:-31], sines(np.arange(len(curve)) / 15.3, order)[31:-31], 0.005)


@pytest.mark.parametrize("method", ["overlap-add", "nearest"])
@pytest.mark.parametrize("fs", [FS, 257.3])
def test_engine_matches_reference_with_gaps(fs, method):
    x = NOISE + 3
    x[0, 900], x[1, 700] = np.nan, np.inf
    ours, twin = (waves.short_time_dft(x, fs, max_hz=6, backend=name) for name in ("jax", "numpy"))
    assert_close(ours.magnitude, twin.magnitude)
    assert_close(*(waves.band_powers(each, {"a": (0.7, 4)})["a"] for each in (ours, twin)))
    options = {"gain": np.linspace(1, 2, 13), "out_fs": 15.3, "method": method}
    for a, b in zip(waves.curves(ours, **options), waves.curves(twin, **options), strict=True):
        assert_close(a, b)
        assert 0 < np.isnan(a[0]).sum() <= 3.5 * 15.3 + 1


def test_all_bins_give_the_signal_back_to_its_ends():
    assert_close(waves.curves(waves.short_time_dft(NOISE, FS), which="value").value, NOISE)


def test_power_and_phase_of_a_sine():
    segments = waves.short_time_dft(7 + 20 * np.cos(2 * np.pi * 10 * TIME + 0.4), FS)
    powers = {name: power[10] for name, power in waves.band_powers(segments).items()}
    assert powers == pytest.approx(dict.fromkeys(waves.BANDS, 0) | {"alpha": 200}, abs=0.01)
    assert segments.phase[10, 20] == pytest.approx(0.4, abs=1e-4)


def test_own_bands_at_given_times():
    segments, times = waves.short_time_dft(sines(TIME, hz=(3, 12)), FS), np.array([7.123, 4.2, -1, 21])
    found = waves.curves(
        segments, {"value": BAND, "velocity": (9, 15)}, times=times, which=["value", "velocity"]
    )
    assert_close(found.value, [*sines(times[:2], hz=[3]), np.nan, np.nan])
    assert_close(found.velocity, [*sines(times[:2], 1, hz=[12]), np.nan, np.nan])
    assert found.acceleration is None


def test_jit_vmap_and_grad(assert_lowers_for_cuda):
    def velocity(x, gain):
        return waves.curves(waves.short_time_dft(x, 257.3, max_hz=6), gain=gain, out_fs=15.3).velocity

    gain = np.ones(13, np.float32)
    wanted = velocity(NOISE, gain)
    assert_close(jax.jit(jax.vmap(velocity, (0, None)))(NOISE, gain), wanted)
    slopes = jax.jit(jax.grad(lambda x, g: (velocity(x, g) ** 2).sum(), (0, 1)))(NOISE, gain)
    for slope, argument in zip(slopes, (NOISE, gain), strict=True):  # Euler's theorem, for degree 2
        assert np.vdot(slope, argument) == pytest.approx(2 * (wanted**2).sum(), rel=1e-3)

    def every_kernel(x):
        segments = waves.short_time_dft(x, FS)
        at = [waves.curves(segments, times=[3.0], method=method) for method in ("overlap-add", "nearest")]
        return waves.band_powers(segments), waves.curves(segments), at

    assert_lowers_for_cuda(every_kernel, NOISE)


def test_new_lengths_compile_nothing():
    def programs(length):
        segments = waves.short_time_dft(np.ones(length), FS)
        waves.band_powers(segments), waves.curves(segments, which="value")
        return [each._cache_size() for each in (_segments.transform, _powers.weigh, _synthesis.sample_hops)]

    assert programs(200) == programs(70_001)


@pytest.mark.parametrize(("order", "curve"), list(enumerate(waves.Curves._fields)))
def test_crossings_and_extrema(order, curve):
    segments = waves.short_time_dft(sines(TIME, hz=[3.3]), FS, max_hz=6)
    zeros, tops = (find(segments, BAND, curve=curve) for find in (waves.zero_crossings, waves.extrema))
    for found, n in ((zeros, order), (tops, order + 1)):
        exact = (np.arange(200) * np.pi - 1 - n * np.pi / 2) / (2 * np.pi * 3.3)
        a, b = (each[(each > 3) & (each < 17)] for each in (found.time_s, exact))
        np.testing.assert_allclose(a, b, atol=1e-3)
    assert_close(tops.height[20:-20], sines(tops.time_s[20:-20], order, hz=[3.3]), 0.01)


def test_half_waves_count_peaks_and_skip_gaps_and_flat_stretches():
    x = np.tile(np.sin(2 * np.pi * 1.5 * TIME) + np.sin(2 * np.pi * 4.5 * TIME) / 3, (3, 1))
    x[1, 1000], x[2, 600:1400] = np.nan, 0.7
    found = waves.half_waves(waves.short_time_dft(x, FS, max_hz=6), BAND)
    inner = (found.onset_s > 2.1) & (found.onset_s < 17.1)
    assert 0 < (inner & (found.channel == 1)).sum() < (inner & (found.channel == 0)).sum() == 45
    assert not ((found.channel == 2) & (np.abs(found.onset_s - 10) < 3)).any()
    shapes = np.column_stack([found.duration_s, np.abs(found.amplitude), found.peak_slope, found.peaks])
    np.testing.assert_allclose(
        shapes[inner & (found.channel < 2)] / [[1 / 3, 8**0.5 / 3, 6 * np.pi, 2]], 1, 0.003
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: waves.reconstruct(NOISE, FS, (1, 60)), "Nyquist"),
        (lambda: waves.reconstruct(NOISE.T, FS), "shorter than a segment"),
        (lambda: waves.reconstruct(NOISE, FS, (6, 1)), "low < high"),
        (lambda: waves.reconstruct(NOISE, FS, (0.1, 0.4)), "raise segment_s"),
        (lambda: waves.band_powers(waves.short_time_dft(NOISE, FS, max_hz=6)), "raise max_hz"),
        (lambda: waves.curves(waves.short_time_dft(NOISE, FS), gain=[1, 2]), "each of the 101 bins"),
        (lambda: waves.curves(NOISE), "short_time_dft"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_mirrored_start_is_no_extremum():
    phase = np.linspace(0, 6, 12)[:, None]
    x = 40 * np.sin(2 * np.pi * 2 * np.arange(1000)[None] / 100 + phase)
    assert waves.extrema(waves.short_time_dft(x, 100.0), (0.5, 6.0)).time_s.min() > 1e-3
