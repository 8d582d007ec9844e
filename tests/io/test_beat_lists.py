import numpy as np
import pytest

from jaxsleep import io

MS = np.rint(900 + 40 * np.sin(np.arange(200) * 1.3) + np.random.default_rng(0).normal(0, 20, 200))
ENDS = np.cumsum(MS) / 1000


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, *columns, fs=None):
        path = tmp_path / "night.csv"
        np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")
        return io.read(path, fs)

    return write_and_read


def intervals_ms(recording):
    return 1000 * np.diff(recording.beats)[~np.isin(recording.beats[:-1], recording.beat_gaps[:, 0])]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", [MS]),
        ("", [MS / 1000]),
        ("", [np.r_[0, ENDS]]),
        ("", [ENDS, MS]),
        ("RR", [MS]),
        ("IBI (s)", [MS / 1000]),
        ("beat_time_ms", [np.r_[0, ENDS] * 1000]),
        ("time,hr,RR-interval [ms]", [ENDS * 1000 + 1.6e12, 60000 / MS, MS]),
    ],
)
def test_every_spelling_gives_the_same_beats(read, header, columns):
    recording = read(header, *columns)
    np.testing.assert_allclose(recording.beats, np.r_[0, ENDS], atol=1e-5)
    assert not recording.channels


@pytest.mark.parametrize("packet_s", [None, 1, 5])
def test_a_dropout_is_a_gap_and_a_late_packet_is_none(read, packet_s):
    kept = np.r_[:80, 100:200]
    stamps = ENDS if packet_s is None else np.ceil(ENDS / packet_s) * packet_s
    recording = read("time_s,rr_ms", stamps[kept], MS[kept])
    np.testing.assert_allclose(intervals_ms(recording), MS[kept])
    np.testing.assert_allclose(recording.beat_gaps, [ENDS[[79, 99]]], atol=packet_s or 1e-9)


def test_holes_in_lists_without_stamps_are_gaps(read):
    assert read("", np.r_[MS, 0, MS, 20000, MS]).beat_gaps.shape == (2, 2)
    assert read("", np.delete(ENDS, np.s_[80:99])).beat_gaps.tolist() == [ENDS[[79, 99]].tolist()]


def test_a_watch_that_repeats_its_latest_interval(read):
    def rows(step_s):
        times = np.arange(1, ENDS[-1] + step_s, step_s)
        return times, MS[np.searchsorted(ENDS, times, "right") - 1]

    recording = read("time_s,rr", *rows(0.25))
    np.testing.assert_allclose(intervals_ms(recording), MS)
    assert "rows are not beats" in " ".join(recording.notes)
    with pytest.raises(io.ReadError, match="some beats are lost"):
        read("time_s,rr", *rows(1))
    with pytest.raises(io.ReadError, match="rows are not beats"):
        read("", rows(0.25)[1])


def test_the_stamps_of_an_empty_interval_column_are_no_beats(read):
    with pytest.raises(io.ReadError, match="intervals is empty"):
        read("time_s,rr", np.arange(50), np.full(50, np.nan))


def test_sample_indices_need_their_rate(read):
    indices = np.rint(ENDS * 250)
    with pytest.raises(io.ReadError, match=r"sample indices.*--fs"):
        read("", indices)
    np.testing.assert_allclose(read("", indices, fs=250).beats, indices / 250)
    with pytest.raises(ValueError, match="sample indices"):
        io.Recording("night", beats=indices)


def test_a_rat_is_read_at_its_own_rate(read):
    np.testing.assert_allclose(intervals_ms(read("", MS / 6)), MS / 6)


def test_a_bare_column_is_intervals_only_if_plausible_and_without_a_rate(read):
    n = np.arange(3000)
    noise = np.random.default_rng(0).normal(size=3000)
    for signal in (
        noise,
        600 + 200 * np.sin(n / 15),
        1000 + noise + 200 * (n % 90 == 0),
        n // 100 % 5,
        n / 2,
    ):
        with pytest.raises(io.ReadError, match="--fs"):
            read("", signal)
    assert read("", MS, fs=4).beats is None


def test_a_polar_file_of_heart_rates_is_refused(tmp_path):
    (tmp_path / "run.hrm").write_text("[Params]\nInterval=5\n[HRData]\n120\n121\n")
    with pytest.raises(io.ReadError, match="not beats"):
        io.read(tmp_path / "run.hrm")


@pytest.mark.parametrize(
    ("name", "count", "mean_ms", "gaps"),
    [
        ("hrv_rest_rri.txt", 910, 1058.72, 0),
        ("elitehrv.txt", 4201, 735.43, 0),
        ("polar_exercise.hrm", 4117, 622.25, 0),
        ("rhrv_example.beats", 17359, 426.19, 0),
        ("empatica_e4_IBI.csv", 4999, 1078.88, 202),
        ("polar_sense_PPI.txt", 442, 1154.57, 21),
    ],
)
def test_real_exports(data, name, count, mean_ms, gaps):
    path = data / "formats/rr" / name
    recording = io.read(path)
    intervals = 1000 * np.diff(recording.beats) if "PPI" in name else intervals_ms(recording)
    assert (len(intervals), round(intervals.mean(), 2), len(recording.beat_gaps)) == (count, mean_ms, gaps)
    assert path in io.discover(path.parent)[0]


def test_real_pulse_waves_are_no_intervals(data):
    with pytest.raises(io.ReadError, match="--fs"):
        io.read(data / "formats/ppg/data.csv")
    assert io.read(data / "formats/ppg/data.csv", 100).duration_s == 24.83
    assert io.read(data / "formats/ppg/data2.csv").channels["hr"].fs == pytest.approx(117, abs=0.1)
