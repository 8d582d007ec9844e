import json

import pytest

from jaxsleep import cohort


@pytest.fixture
def folder(tmp_path):
    for name in ("007", "1e3"):
        (tmp_path / f"{name}.csv").write_text("RR (ms)\n" + "800\n850\n900\n" * 50)
    cohort.screen(tmp_path, tmp_path / "out", only="hrv", workers=1)
    return tmp_path / "out"


def test_a_folder_reads_back_as_it_was_written(folder):
    results = cohort.load(folder)
    assert results.summary["recording"].tolist() == ["007", "1e3"]
    assert results.summary["hrv_mean_rr_ms"].tolist() == pytest.approx([850, 850])
    assert results.table("007", "hrv_beats")["time_s"].tolist() == pytest.approx(results.read("007").beats)
    assert results.table("007", "pressure_beats") is None
    with pytest.raises(ValueError, match="no recording '7'"):
        results.table("7", "hrv_beats")
    with pytest.raises(ValueError, match="did you mean 'hrv_beats'"):
        results.table("007", "hrv_beat")


def test_a_stopped_run_and_a_later_format_are_refused(folder):
    run = cohort.load(folder).run
    (folder / "summary.csv").unlink()
    with pytest.raises(ValueError, match="was stopped"):
        cohort.load(folder)
    (folder / "run.json").write_text(json.dumps({**run, "format_version": 2}))
    with pytest.raises(ValueError, match="newer jaxsleep"):
        cohort.load(folder)


def test_text_that_pandas_takes_for_missing_stays_text(tmp_path):
    (tmp_path / "run.json").write_text('{"format": "jaxsleep-results", "format_version": 1}')
    (tmp_path / "summary.csv").write_text("recording,status,message,duration_s\nNA,ok,,\n007,ok,'=1,5\n")
    summary = cohort.load(tmp_path).summary
    assert (list(summary.recording), list(summary.message)) == (["NA", "007"], ["", "=1"])
    assert summary.duration_s.isna().tolist() == [True, False]
