"""Titles, stray cells and encodings that spreadsheets and editors leave in a file."""

import numpy as np
import pytest

from jaxsleep import io

INTERVALS = "".join(f"{800 + i}\n" for i in range(30))


@pytest.mark.parametrize(("above", "below"), [('A report\n""\n', ""), ("```csv\n", "```\n")])
def test_what_surrounds_a_lone_column_is_skipped(tmp_path, above, below):
    (path := tmp_path / "a.csv").write_text(f"{above}RR (ms)\n{INTERVALS}{below}")
    np.testing.assert_allclose(np.diff(io.read(path).beats), 0.8 + np.arange(30) / 1000)


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 800"])
def test_a_spoilt_first_value_is_no_header(tmp_path, cell):
    (path := tmp_path / "a.csv").write_text(f"RR (ms)\n{cell}\n{INTERVALS}")
    with pytest.raises(io.ReadError, match="data row 1 of 'RR"):
        io.read(path)


def test_a_patients_name_in_a_title_is_no_label(tmp_path):
    (path := tmp_path / "a.txt").write_text(f"Patient name: Xyzzy\n{INTERVALS}")
    assert list(io.read(path, 100).channels) == ["signal"]


def test_utf8_and_latin1_in_one_file(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("Débit,".encode() + "C3 (µV)\n1,2\n3,4\n".encode("cp1252"))
    assert {c.label: c.unit for c in io.read(path, 1).channels.values()} == {"Débit": "", "C3": "uV"}


def test_xml_is_decoded_as_it_declares(tmp_path):
    event = "<ScoredEvent><Name>低通气</Name><Start>1</Start></ScoredEvent>"
    text = f'<?xml version="1.0" encoding="gbk"?><CMPStudyConfig><ScoredEvents>{event}</ScoredEvents></CMPStudyConfig>'
    (path := tmp_path / "a.xml").write_bytes(text.encode("gbk"))
    assert io.read_scoring(path).scored_events.label.tolist() == ["低通气"]


def test_an_airway_pressure_is_pointed_out_unless_it_is_used_for_breathing(tmp_path):
    (path := tmp_path / "a.csv").write_text("Pressure (cmH2O)\n1\n2\n")
    assert "looks like an airway" in io.read(path, 1).notes[0]
    assert io.read(path, 1, channels={"respiration": "Pressure"}).notes == ()
