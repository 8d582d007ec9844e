"""Cut, flipped and swollen files end in a recording or a ReadError."""

import edfio
import numpy as np
import pytest
import wfdb

from jaxsleep import io


def damage(raw, rng):
    at = int(rng.integers(len(raw)))
    junk = [rng.bytes(1), b"9", b"-", b"\n", b",", b'"', b" ", b"e99", b"99999999"][rng.integers(9)]
    return [raw[:at], raw[:at] + junk + raw[at + len(junk) :], raw[:at] + junk * 3 + raw[at:]][
        rng.integers(3)
    ]


@pytest.mark.filterwarnings("ignore::jaxsleep.io.ReadWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", ["r.edf", "r.hea", "r.atr", "r.csv", "clock.csv"])
def test_damage_never_crashes(tmp_path, name):
    wave = np.sin(np.arange(20))
    notes = [edfio.EdfAnnotation(1, 2, "Apnea")]
    edfio.Edf([edfio.EdfSignal(wave, 10, label="ECG")], annotations=notes).write(tmp_path / "r.edf")
    (tmp_path / "r.edf").write_bytes((tmp_path / "r.edf").read_bytes().replace(b"EDF+C", b"EDF+D"))
    wfdb.wrsamp("r", 10, ["mV"], ["ECG"], wave[:, None], fmt=["212"], write_dir=str(tmp_path))
    wfdb.wrann(
        "r", "atr", np.array([3, 9, 5000]), list("N+N"), aux_note=["", "(N", ""], write_dir=str(tmp_path)
    )
    (tmp_path / "r.csv").write_text("t,ecg\n" + "".join(f"{i / 10},{x:.2f}\n" for i, x in enumerate(wave)))
    (tmp_path / "clock.csv").write_text(
        "t,ecg\n" + "".join(f"2024-01-01 23:00:{i:02},{i}\n" for i in range(9))
    )
    path, rng, outcomes = tmp_path / name, np.random.default_rng(0), set()
    clean = path.read_bytes()
    for _ in range(200):
        path.write_bytes(damage(clean, rng))
        io.discover([path, path])
        try:
            recording = io.read(path)
            assert all(len(channel.data) == channel.n_samples for channel in recording.channels.values())
            assert recording.events is None or len(recording.events)
            outcomes.add("read")
        except io.ReadError as error:
            assert path.stem in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
