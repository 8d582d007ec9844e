import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest

from jaxsleep import cohort
from jaxsleep.analyses import ANALYSES
from jaxsleep.cli import main
from jaxsleep.cli._config import _FLAGS, read_config

TEXT = """# Étude
only = ["hrv", "cycles"]
fs = 250
hypnogram-format = "epoch=30,0=W"
scoring = "stages/a.xml"

[channel]
respiration = "Thorax µV"

[hrv]
window_s = 120
band_edges_hz = [0, 0.04, 0.15, 0.4]

[apnea]
model = "ours.json"
"""


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_config(tmp_path / "study.toml")

    return run


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_gives_keywords_however_it_was_saved(read, tmp_path, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == {
        "only": ["hrv", "cycles"],
        "fs": 250.0,
        "hypnogram_format": "epoch=30,0=W",
        "scoring": [tmp_path / "stages/a.xml"],
        "channels": {"respiration": "Thorax µV"},
        "options": {
            "hrv": {"window_s": 120.0, "band_edges_hz": (0, 0.04, 0.15, 0.4)},
            "apnea": {"model": str(tmp_path / "ours.json")},
        },
    }


def test_flags_may_be_written_as_on_the_command_line(read, tmp_path):
    assert read('only = "HRV, apnea"\nmodel = "m.json"') == {
        "only": ["hrv", "apnea"],
        "options": {"apnea": {"model": str(tmp_path / "m.json")}},
    }


def test_a_file_alone_makes_a_run_and_a_flag_beats_it(tmp_path):
    (tmp_path / "night.csv").write_text("rr_ms\n" + "880\n900\n930\n" * 160)
    (tmp_path / "study.toml").write_text(
        "paths = 'night.csv'\nout = 'results'\nonly = 'hrv'\nbackend = 'numpy'\nseed = 7\nreport = false\n"
        "[hrv]\nwindow_s = 120\nextras = false"
    )
    assert main(["screen", "--config", str(tmp_path / "study.toml"), "--seed", "0"]) == 0
    run = json.loads((tmp_path / "results/run.json").read_text())
    assert (run["seed"], run["analyses"]["hrv"]["window_s"]) == (0, 120)


def test_no_break_spaces_are_spaces(read):
    assert read("[channel]\necg\xa0= 'EKG\xa0II'") == {"channels": {"ecg": "EKG II"}}


def test_the_keys_are_the_keywords_of_screen():
    keywords = inspect.signature(cohort.screen).parameters.keys()
    assert _FLAGS.keys() - {"model", "report"} == keywords - {"channels", "options", "progress"}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_option_can_be_set_and_is_in_the_manual(read, name):
    defaults = {field.name: field.default for field in dataclasses.fields(ANALYSES[name].options)}
    given = {key: value for key, value in defaults.items() if value is not None}
    lines = [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in given.items())]
    assert read("\n".join(lines)) == {"options": {name: given}}

    manual = (Path(__file__).parents[2] / "docs/config.md").read_text(encoding="utf-8")
    listed = read(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[-1])
    assert listed["options"][name] == given


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wokers = 2", "did you mean 'workers'"),
        ("[channels]\necg = 'II'", "did you mean 'channel'"),
        ("[hvr]", "did you mean 'hrv'"),
        ("[hrv]\nwindow = 60", "did you mean 'window_s'"),
        ("[channel]\nrespiraton = 'Thor'", "did you mean 'respiration'"),
        ("only = ['apnoea']", "did you mean 'apnea'"),
        ("[hrv]\nseed = 1", "belongs above the first [heading]"),
        ("window_s = 60", "belongs under [hrv]"),
        ("ecg = 'II'", "belongs under [channel]"),
        ("no-report = true", "did you mean 'report'"),
        ("hrv = true", "must be a table"),
        ("seed = true", "seed must be a whole number"),
        ("workers = 2.5", "workers must be a whole number"),
        ("fs = '250'", "fs must be a number"),
        ("[cycles]\nthreshold = 'high'", "cycles.threshold must be a number"),
        ("[hrv]\nband_edges_hz = [0, 'a']", "hrv.band_edges_hz must be a number"),
        ("[channel]\necg = 2", "channel.ecg must be text"),
        ("[channel]\necg = ' '", "channel.ecg is empty"),
        (b"# \xe9\nmodel = '\xc3\xa9'", "mixes UTF-8"),
        ("seed = 1\nSeed = 2", "seed is set twice"),
        ("model = 'a'\n[apnea]\nmodel = 'b'", "model is set twice"),
        ("seed = 1\nfs = 2,5", "line 2"),
        (r'model = "C:\Users\m.json"', "single quotes"),
        (r'model = "C:\temp\new.json"', "single quotes"),
        pytest.param("only = " + "[" * 5000, "nested", id="nested"),
        ("seed = 1\0\1\2 # and so on", "binary"),
    ],
)
def test_a_wrong_config_names_the_file_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=rf"study\.toml: .*{re.escape(message)}"):
        read(text)


def test_a_missing_config_is_refused(tmp_path):
    with pytest.raises(ValueError, match="needs a TOML file"):
        read_config(tmp_path / "absent.toml")
