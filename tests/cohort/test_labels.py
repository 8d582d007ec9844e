import pytest

from jaxsleep.cohort._labels import read_labels

IDS = ["007", "a.1", "lab2_c", "NA"]
TABLE = "recording,group,ahi,person\n007,apnea,15,p1\na.1,borderline,7.5,P1\nlab2_c,control,0,p2\nNA,,NA,\n"


@pytest.fixture
def read(tmp_path):
    def call(text=TABLE, encoding="utf-8", **options):
        (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
        return read_labels(tmp_path / "labels.csv", IDS, **options)

    return call


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Schlaflabor Köln\n\n" + TABLE.upper().replace(",", " ; ") + ";;;\n", "cp1252"),
        (TABLE.replace("007", "007.edf").replace("lab2_c", r"D:\lab2\c.edf"), "utf-8"),
    ],
)
def test_a_table_means_the_same_however_it_was_saved(read, text, encoding):
    found = read(text, encoding)
    assert found.classes == {"007": True, "lab2_c": False}
    assert found.persons == {"007": "p1", "a.1": "p1", "lab2_c": "p2"}
    assert found.notes[0].endswith("a.1, NA")


@pytest.mark.parametrize(
    ("options", "classes"),
    [
        ({"positive": "apnea"}, [True, False, False]),
        ({"negative": "control"}, [True, True, False]),
        ({"positive": ["Apnea", "borderline"]}, [True, True, False]),
        ({"column": "AHI", "positive": ">=15"}, [True, False, False]),
        ({"column": "ahi", "positive": ">7.5", "negative": "<5"}, [True, None, False]),
    ],
)
def test_the_user_says_what_is_positive(read, options, classes):
    assert list(map(read(**options).classes.get, IDS)) == [*classes, None]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "needs a header"),
        ("id,label\nx,1\n", {}, "match no recording: it names x, and the recordings are 007"),
        ("id,label\n007,1\n007,0\n", {}, "disagree"),
        ("id,label\n007,1,5\n", {}, "line 2 has more cells"),
        ("id,label,Label\n007,1,0\n", {}, "two columns"),
        ("id,age\n007,1\n", {}, "--label-column"),
        (TABLE, {"column": "ahi"}, "say what counts"),
        (TABLE, {"column": "bmi"}, "no column 'bmi'"),
        (TABLE, {"positive": "apnoe"}, "no recording's group is 'apnoe'"),
        (TABLE, {"positive": ">5"}, "is no number"),
        (TABLE, {"column": "ahi", "positive": ">5", "negative": "<10"}, "both"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(read, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)
