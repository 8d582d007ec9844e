import pytest

from jaxsleep import io

RECORDINGS = {
    "a.hea": "a 1 100 2\na.dat 16\n",
    "broken.edf": "not an EDF file",
    "broken.hea": "?",
    "empty.csv": "",
    "night [1].csv": "time_s,ecg,stage\n0,1,2\n1,2,2\n",
    "sub/bare.txt": "1.5\n2.5\n",
}
OTHERS = {
    "._night.edf": "x",
    "README.txt": "1\n2\n",
    "a.dat": "xxxx",
    "a.qrs": "xx",
    "events.csv": "onset_s,duration_s\n1,2\n3,4\n",
    "manifest.csv": "path,channel_ecg,fs\na.edf,II,100\nb.edf,II,100\n",
    "notes.txt": "Slept badly.\n",
    "records.csv": "recording,ahi\na01,69.6\na02,3\n",
    "sub/night-Hypnogram.txt": "1\n2\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    for name, text in (RECORDINGS | OTHERS).items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_every_file_is_a_recording_or_skipped_with_a_reason(folder):
    (folder / "sub/loop").symlink_to(folder)
    recordings, skipped = io.discover([folder])
    assert recordings == [folder / name for name in RECORDINGS]
    assert [path for path, reason in skipped if reason] == [folder / name for name in OTHERS]


def test_globs_and_repeats(folder):
    assert io.discover([folder / "**/b*.txt", folder / "a", folder / "a.dat", folder / "sub/../a.hea"])[
        0
    ] == [
        folder / "sub/bare.txt",
        folder / "a.hea",
    ]
    assert io.discover(folder / "*.dat")[0] == [folder / "a.hea"]
    assert io.discover(folder / "night [1].csv")[0] == [folder / "night [1].csv"]
    assert io.discover(folder / "*.bdf") == ([], [(folder / "*.bdf", "no files there")])


def test_a_missing_or_lone_file_is_kept_so_that_reading_explains(folder):
    assert io.discover([folder / "gone.xyz", folder / "notes.txt"])[0] == [folder / "gone.xyz"]
    assert io.discover([folder / "notes.txt"])[0] == [folder / "notes.txt"]
    with pytest.raises(io.ReadError, match=r"gone.xyz: No such file"):
        io.read(folder / "gone.xyz")


def test_real_folders(data):
    recordings, skipped = io.discover([data / "apnea-ecg"])
    assert (len(recordings), len(skipped)) == (35, 71)
    names = [path.stem for path in io.discover([data / "formats/wfdb"])[0]]
    assert names == ["041s", "3000003_0003", "a103l", "flacformats", "test01_00s"]
