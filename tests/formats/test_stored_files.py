"""Files that users keep must go on opening, and mean what they meant."""

import csv
import json
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsleep as js

HERE = Path(__file__).parent


@pytest.fixture
def results(monkeypatch):
    monkeypatch.chdir(HERE)
    return js.cohort.load("results")


def assert_holds_every_cell(table, file):
    with file.open(encoding="utf-8", newline="") as text:
        header, *rows = csv.reader(text)
    assert list(table.columns) == header
    assert len(table) == len(rows) > 0
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        if table[name].dtype.kind in "if":
            assert_allclose(table[name], [float(cell or "nan") for cell in cells], rtol=1e-9)
        else:
            assert table[name].fillna("").tolist() == list(cells)


def test_the_result_folder_opens_whole(results):
    assert (results.run["seed"], results.run["analyses"]["hrv"]["window_s"]) == (0, 300)
    assert_holds_every_cell(results.summary, HERE / "results" / "summary.csv")
    summary = results.summary.set_index("recording")
    assert summary.status.to_dict() == {"cyclic": "ok", "empty": "failed", "full": "ok", "steady": "ok"}
    assert_allclose(summary.hrv_sdnn_ms, [90.86473, np.nan, 46.6955, 43.89607])
    assert_allclose(summary.pressure_s_star, [np.nan, np.nan, 115.4841, np.nan])

    files = list(HERE.glob("results/records/*/*.csv"))
    assert (len(files), len({file.stem for file in files})) == (31, 21)
    for file in files:
        assert_holds_every_cell(results.table(file.parent.name, file.stem), file)
    assert results.table("empty", "hrv_beats") is None
    assert len(results.read("cyclic").beats) == summary.hrv_beats["cyclic"] == 547


def test_each_stored_record_gives_its_summary_row_again(results, tmp_path):
    merged = js.cohort.merge(shutil.copytree(results.path, tmp_path / "copy"), tmp_path / "merged")
    assert [record.person for record in merged.records] == ["p2", "p4", "p1", "p3"]
    assert js.cohort.load(tmp_path / "merged").summary[results.summary.columns].equals(results.summary)


def test_the_threshold_file_opens(results):
    found = js.cohort.evaluate(results.path, threshold="threshold.json").recordings
    assert found.what.startswith("hrv_sdnn_ms at or above 56.23 ")
    assert (found.positives, found.negatives, found.accuracy.value) == (1, 2, 1)


def test_the_apnea_model_opens_whole_and_still_fits_the_features(results, tmp_path):
    model = js.apnea.Model.load("apnea-model.json")
    assert (model.threshold, model.description) == (0.4, "Fitted to one simulated hour.")
    sums = model.bias, model.mean.sum(), model.scale.sum(), model.weight.sum()
    assert_allclose(sums, [-0.05274911457, -635.4329135, 81.50313908, 1.977693585])
    model.save(tmp_path / "again.json")
    stored, again = (json.loads(f.read_bytes()) for f in (HERE / "apnea-model.json", tmp_path / "again.json"))
    assert again == stored

    night = js.apnea.minutes(results.read("steady").beats, model=model, backend="numpy")
    assert_allclose(night.probability[[0, 4, 8, 9]], [0.000794, 0.0008705, 0.010478, 0.066525], rtol=0.02)


def test_the_null_table_opens_whole_and_can_be_extended():
    table = js.montecarlo.NullTable.load(HERE / "null-table.npz")
    assert table.replicates == 999
    assert table.p_value([0, 0.2, 0.35, 1]).exceedances.tolist() == [999, 734, 69, 0]
    assert table.threshold(0.05) == pytest.approx(0.3640219)

    def draw(first):
        null = js.montecarlo.Gaussian()
        return js.montecarlo.null_table(jax.random.key(0), null, 64, 999, indices=range(1, 14), first=first)

    assert table.merge(draw(999)).replicates == 1998
    with pytest.raises(ValueError, match="same random stream"):
        table.merge(draw(0))


def test_no_stored_file_holds_an_absolute_path():
    for file in [*HERE.rglob("*.json"), *HERE.rglob("*.csv")]:
        assert not re.search(r'(^|[\s",])(/|[A-Z]:\\)\w', file.read_text(encoding="utf-8")), file
