import pickle
from datetime import datetime

import edfio
import numpy as np
import pytest

from jaxsleep import io

RAMP = np.arange(40).reshape(4, 10)


def signal(label="ECG", data=RAMP, unit="mV", physical=(-50, 50), digital=(-100, 100)):
    return label, unit, *physical, *digital, np.asarray(data, "<i2")


def annotations(*records):
    rows = [np.frombuffer(record.ljust(60, b"\0"), "<i2") for record in records]
    return signal("EDF Annotations", rows)


def field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)


@pytest.fixture
def write(tmp_path):
    def write(*signals, count=4, record_s=1, date="02.03.21", kind="", edit=lambda raw: raw):
        signals = signals or [signal()]
        n = len(signals)
        fixed = [
            0,
            "X F 02-AUG-1951 Patient_Name",
            "",
            date,
            "22.30.00",
            256 * (n + 1),
            kind,
            count,
            record_s,
            n,
        ]
        raw = b"".join(map(field, fixed, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
        rows = [(s[0], "", *s[1:6], "", s[6].shape[1], "") for s in signals]
        for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            raw += b"".join(field(row[column], width) for row in rows)
        path = tmp_path / "night.edf"
        path.write_bytes(edit(raw + np.hstack([s[6] for s in signals]).tobytes()))
        return path

    return write


def test_real_files_equal_edfio(data):
    paths = [path for path in sorted((data / "formats/edf").iterdir()) if path.name != "edfPlusD.edf"]
    assert len(paths) == 10
    for path in paths:
        ours = io.read(path)
        theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path, header_encoding="utf-8")
        for channel, expected in zip(ours.channels.values(), theirs.signals, strict=True):
            assert (channel.label, channel.fs) == (expected.label, pytest.approx(expected.sampling_frequency))
            assert channel.n_samples == len(channel.data)
            np.testing.assert_allclose(channel.data, expected.data, rtol=1e-12)
        tables = [table for table in (ours.hypnogram, ours.events) if table is not None]
        onsets = sorted(onset for table in tables for onset in table.onset_s)
        assert onsets == pytest.approx([note.onset for note in theirs.annotations if note.text], abs=1e-6)


def test_real_discontinuous_file_keeps_every_sample(data):
    path = data / "formats/edf/edfPlusD.edf"
    values = io.read(path).channels["ECG"].data
    assert len(values) == 20 * 200
    np.testing.assert_allclose(values[~np.isnan(values)], edfio.read_edf(path).get_signal("ECG").data)


def test_best_channels_of_a_home_recorder(data):
    recording = io.read(data / "formats/edf/subject1.edf")
    best = {role: [channel.label for channel in recording.with_role(role)] for role in io.ROLES}
    assert (best["ecg"], best["pressure"], best["pulse"]) == (["ECG"], [], ["Pulse Waveform"])
    assert (best["eeg"][:2], best["eog"][:2]) == (["C3-M2", "C4-M1"], ["E1-M2", "E2-M1"])
    assert best["respiration"][:2] == ["Airflow", "Nasal Pressure"]


def test_values_start_and_no_patient_details(write):
    recording = io.read(write())
    assert b"Patient_Name" not in pickle.dumps(recording) and b"1951" not in pickle.dumps(recording.notes)
    np.testing.assert_array_equal(recording.channels["ECG"].data, np.arange(40) / 2)
    assert (recording.id, recording.duration_s, recording.notes) == ("night", 4, ())
    assert recording.start == datetime(2021, 3, 2, 22, 30)
    assert recording.beats is recording.hypnogram is recording.events is None


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_text_is_decoded_and_annotation_signals_are_merged(write, encoding):
    first = annotations("+0\x14\x14\0+2\x151,5\x14Apnée\x14\0".encode(encoding), b"", b"", b"")
    second = annotations(b"+0\x1530\x14Sleep stage 4\x14\0+1\x14Snore\x14\0", b"", b"", b"")
    recording = io.read(write(signal("Fpé".encode(encoding), unit="µV".encode(encoding)), first, second))
    assert recording.channels["Fpé"].unit == "uV"
    assert recording.events.values.tolist() == [[1, 0, "Snore"], [2, 1.5, "Apnée"]]
    assert recording.hypnogram.values.tolist() == [[0, 30, "N3"]]


@pytest.mark.parametrize(
    ("options", "n_samples", "message"),
    [
        ({"count": -1}, 40, "no record count"),
        ({"edit": lambda raw: raw + bytes(33)}, 40, "33 surplus bytes"),
        ({"edit": lambda raw: raw[:-7]}, 30, "3 of 4 data records"),
    ],
)
def test_whole_records_that_exist_are_read_with_a_warning(write, options, n_samples, message):
    with pytest.warns(io.ReadWarning, match=message):
        recording = io.read(write(**options))
    np.testing.assert_array_equal(recording.channels["ECG"].data, np.arange(n_samples) / 2)
    assert message in recording.notes[0]


def test_bad_date_leaves_the_start_unknown(write):
    assert io.read(write(date="00.00.00")).start is None


@pytest.mark.parametrize(("written", "seconds"), [(2, 2), ("0,5", 0.5), (1.137, 1.137)])
def test_each_channel_has_its_true_rate(write, written, seconds):
    recording = io.read(write(signal(), signal("Flow", RAMP[:, :3]), record_s=written))
    assert [c.fs for c in recording.channels.values()] == pytest.approx([10 / seconds, 3 / seconds])
    assert recording.duration_s == pytest.approx(4 * seconds)


def test_pauses_are_gaps(write):
    stamps = annotations(*(b"+%g\x14\x14" % onset for onset in (0.5, 1.5, 5, 6)))
    values = io.read(write(signal(), stamps, kind="EDF+D")).channels["ECG"].data
    np.testing.assert_array_equal(values, np.r_[np.arange(20), np.full(25, np.nan), np.arange(20, 40)] / 2)


def test_odd_channels_leave_the_others_usable(write):
    signals = signal(physical=(0, 0)), signal(physical=("12,5", "-12,5")), signal("spare", RAMP[:, :0])
    recording = io.read(write(*signals))
    assert list(recording.channels) == ["ECG", "ECG (2)"]
    (usable,) = recording.with_role("ecg")
    np.testing.assert_array_equal(usable.data, -np.arange(40) / 8)
    assert "no valid calibration" in recording.notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"edit": lambda raw: b""}, "empty"),
        ({"edit": lambda raw: raw[:100]}, "too few"),
        ({"edit": lambda raw: raw[:300]}, "ends inside the header"),
        ({"edit": lambda raw: raw[:520]}, "first data record"),
        ({"edit": lambda raw: raw[::-1]}, "does not begin"),
        ({"edit": lambda raw: raw[:252] + b"9999" + raw[256:]}, "limit is 1024"),
        ({"record_s": 0}, "lasts 0 s"),
        ({"record_s": 10**6}, "limit is 14"),
        ({"record_s": 1e-5}, "at most 100000 Hz"),
        ({"kind": "EDF+D"}, "has no time"),
    ],
)
def test_unreadable_files_are_refused_with_the_cause(write, options, cause):
    with pytest.raises(io.ReadError, match=f"night.edf: .*{cause}"):
        io.read(write(**options))


def test_samples_load_when_used_and_only_those_asked_for(write):
    path = write(signal(), signal("Flow"))
    ecg, flow = io.read(path).channels.values()
    assert ecg.data[2] == 1
    path.write_bytes(path.read_bytes()[:-20])
    assert ecg.data[2] == 1
    with pytest.raises(io.ReadError, match=r"night.edf: .*shorter"):
        _ = flow.data
