import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal

from jaxsleep import cohort, figures, simulate

SECONDS, FS = 1200, 100.0


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    beats = simulate.cyclic_beats(SECONDS, stretches=[(0, SECONDS)]).beat_times
    eyes = simulate.eog(SECONDS, FS)
    channels = {
        "ECG": (simulate.ecg(beats, FS, duration_s=SECONDS), "$^^$"),
        "EEG C3 $^^$": (simulate.eeg(SECONDS, FS).signal, "uV"),
        "E1-M2": (eyes.left, "uV"),
        "E2-M2": (eyes.right, "uV"),
    }
    signals = [
        EdfSignal(x, FS, label=label, physical_dimension=unit) for label, (x, unit) in channels.items()
    ]
    stages = [EdfAnnotation(0, 300, "Sleep stage W"), EdfAnnotation(600, 600, "Sleep stage 2")]
    Edf(signals, annotations=stages).write(folder / "night.edf")
    wave = simulate.pressure_night(600).waveform(FS)
    Edf([EdfSignal(wave, FS, label="ABP", physical_dimension="mmHg")]).write(folder / "cuff.edf")
    (folder / "broken.edf").write_bytes(b"0       no header")
    files = sorted(folder.glob("*.edf"))
    options = {"hrv": {"extras": False}, "pressure": {"replicates": 1}}
    for reused in (0, 2):  # a stored hypnogram must not make the record look foreign
        run = cohort.screen(files, folder / "out", backend="numpy", options=options, workers=1, isolate=False)
        assert run.reused == reused
    for file in files:
        file.unlink()
    return cohort.load(folder / "out")


def rows(figure):
    return {ax.get_title("left").split()[0]: ax for ax in figure.axes}


@pytest.mark.parametrize(
    ("recording", "analyses"),
    [
        ("night", "night periodicity hrv waves cycles"),
        ("cuff", "night periodicity hrv cycles pressure pressure"),
        ("broken", ""),
    ],
)
def test_every_picture_is_drawn_from_the_folder_alone(results, recording, analyses):
    pictures = figures.pictures(results, recording)
    assert [picture.analysis for picture in pictures] == analyses.split()
    for picture in pictures:
        picture.figure.savefig(io.BytesIO(), format="raw", dpi=30)


def test_the_overview_has_the_rows_that_exist_on_one_clock(results):
    night = rows(figures.night(results, "night"))
    assert list(night) == ["Sleep", "Quality", "Heart", "Apnea", "Periodic", "Slow", "Eye"]
    assert {ax.get_xlim() for ax in night.values()} == {(0, 20)}
    assert np.nanmean(night["Heart"].lines[0].get_ydata()) == pytest.approx(60 / 0.95, rel=0.05)
    assert np.nanmean(night["Slow"].lines[0].get_ydata()) == pytest.approx(5, abs=1)
    minutes, level = night["Sleep"].lines[0].get_data()
    assert np.interp([2, 15], minutes, level).tolist() == [4, 1]
    assert np.isnan(np.interp(7, minutes, level))
    assert list(rows(figures.night(results, "cuff"))) == ["Quality", "Heart", "Apnea", "Periodic"]


def test_a_recording_without_tables_is_refused(results):
    with pytest.raises(ValueError, match="no table to draw"):
        figures.night(results, "broken")
    with pytest.raises(ValueError, match="no recording 'other'"):
        figures.night(results, "other")


def test_the_stored_wave_is_the_median_one_with_its_derivatives(results):
    wave, every = results.table("night", "waves_typical_wave"), results.table("night", "waves_slow_waves")
    size = every["peak_to_peak_uv"]
    assert (size < size[every["trough_s"] == wave["trough_s"][0]].item()).mean() == pytest.approx(
        0.5, abs=0.02
    )
    assert abs(wave["lag_s"][wave["value_uv"].idxmin()]) < 0.1
    for curve, slope in (("value_uv", "velocity_uv_s"), ("velocity_uv_s", "acceleration_uv_s2")):
        error = np.gradient(wave[curve], wave["lag_s"]) - wave[slope]
        assert error[1:-1].abs().max() < 0.02 * wave[slope].abs().max()


def from_tables(**tables):
    return SimpleNamespace(
        summary=pd.DataFrame({"recording": ["a"], "duration_s": [8 * 3600]}),
        run={"analyses": {"periodicity": {"alpha": 0.05}, "hrv": {"min_rate_bpm": 24}}},
        table=lambda recording, name: pd.DataFrame(tables[name]) if name in tables else None,
    )


def test_a_hole_between_beats_is_a_gap_and_not_a_slow_heart():
    time_s = np.r_[0:3600, 7200:10_800].astype(float)
    (ax,) = figures.night(from_tables(hrv_beats={"time_s": time_s, "kind": "normal"}), "a").axes
    hours, rate = ax.lines[0].get_data()
    assert set(rate[np.isfinite(rate)]) == {60}
    assert np.isnan(np.interp(1.5, hours, rate))


def test_movement_clusters_lie_where_they_were_found():
    (ax,) = figures.night(
        from_tables(periodicity_clusters={"onset_s": [3600, 18_000], "duration_s": [1800, 900]}), "a"
    ).axes
    assert [tuple(path.get_extents().intervalx) for path in ax.collections[0].get_paths()] == [
        (1, 1.5),
        (5, 5.25),
    ]
    (ax,) = figures.night(from_tables(periodicity_clusters={"onset_s": [], "duration_s": []}), "a").axes
    assert ax.texts[0].get_text() == "None found"
