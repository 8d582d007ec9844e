import numpy as np

from jaxsleep import io, simulate
from jaxsleep.simulate._nights import Night, Signal


def test_beats_come_back_from_their_file_to_half_a_tick(tmp_path):
    times = simulate.cyclic_beats(600).beat_times
    recording = io.read(Night("heart", (), beat_times=times).write(tmp_path / "new"))
    np.testing.assert_allclose(recording.beats, times, atol=0.00201, rtol=0)


def test_signals_come_back_from_their_file_at_their_own_rates(tmp_path):
    signals = (
        Signal("Thorax", simulate.waxing_breathing(60).signal, 10.0, "mV"),
        Signal("Bed sensor", simulate.bed_sensor(60, 100).signal, 100.0, "mV"),
    )
    recording = io.read(Night("night", (), signals).write(tmp_path))
    for signal in signals:
        channel = recording.channels[signal.label]
        assert (channel.fs, channel.unit) == (signal.fs, signal.unit)
        np.testing.assert_allclose(channel.data, signal.data, atol=np.ptp(signal.data) / 2**15, rtol=0)


def test_the_seed_decides_the_night():
    first, again, other = (next(simulate.demo_nights(seed)).beat_times[:100] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
