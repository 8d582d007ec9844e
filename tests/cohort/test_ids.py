from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsleep.cohort._ids import safe_id, unique_ids


@pytest.mark.parametrize(
    ("paths", "ids"),
    [
        (["/x/a.edf", "/x/b.edf"], ["a", "b"]),
        (["/x/a.edf", "/y/a.edf", "/y/b.edf"], ["x_a", "y_a", "b"]),
        (["/p/n/a.edf", "/q/n/a.edf"], ["p_n_a", "q_n_a"]),
        (["/x/a.edf", "/x/a.csv"], ["a_edf", "a_csv"]),
        (["/x/A.edf", "/y/a.edf"], ["x_A", "y_a"]),
        (["/x/night.1.edf", "/x/night.2.edf"], ["night.1", "night.2"]),
        (["/x/a.edf", "/y/a.edf", "/z/x_a.edf"], None),
        (["/x/a?.edf", "/x/a*.edf", "/x/A_.edf"], None),
    ],
)
def test_only_ids_that_collide_are_lengthened(paths, ids):
    found = unique_ids([Path(path) for path in paths])
    assert len({name.lower() for name in found}) == len(paths)
    assert found == (ids or found)
    assert unique_ids([Path(path) for path in reversed(paths)]) == found[::-1]


@given(st.text(max_size=300) | st.sampled_from(["", ".", "..", "../x", "=1+1", "-a", "@a", "NUL", "é" * 200]))
def test_an_id_is_one_visible_folder_and_no_formula(name):
    found = safe_id(name)
    assert (Path("records") / found).parts == ("records", found)
    assert found[0] not in ".=+-@\t\r "
    assert "\\" not in found
    assert len(found.encode()) <= 255


@pytest.mark.parametrize("name", ["a01", "night 1", "Müller-2", "conan", "1.5"])
def test_an_ordinary_name_is_kept(name):
    assert safe_id(name) == name
