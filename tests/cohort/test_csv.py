import csv
import io

import numpy as np
import pytest

from jaxsleep.cohort._csv import table_bytes


def _read(table):
    return list(csv.reader(io.StringIO(table_bytes(table).decode(), newline="")))


@pytest.mark.parametrize(("dtype", "digits"), [(np.float64, 12), (np.float32, 7)])
def test_floats_are_written_as_printf_writes_them(dtype, digits):
    rng = np.random.default_rng(0)
    edges = [0, -0.0, 1, 0.1, 1e-4, 9.99999999999999e-5, 0.99999999999999, 9999, 1e4, 10000.0001, 1e7, 1e12]
    spread = rng.normal(size=2000) * 10.0 ** rng.integers(-8, 15, 2000)
    for values in (spread, spread.round(2), [*edges, 9999999.6, np.inf, -np.inf, np.nan], [np.nan], [1e-30]):
        column = np.array(values, dtype)
        wanted = ["" if np.isnan(value) else f"{value:.{digits}g}" for value in column.tolist()]
        assert [row[0] for row in _read({"x": column, "y": column})[1:]] == wanted


def test_whole_numbers_are_exact():
    numbers = [0, -1, 10_000, 100_000_001, 10**15 - 2, 2**63 - 1, -(2**63)]
    rows = _read({"n": numbers, "odd": np.array(numbers) % 2 == 1})
    assert rows[1:] == [[str(n), str(n % 2)] for n in numbers]


def test_text_comes_back_and_is_no_formula():
    texts = ["a", "a", "", 'say "b", c', "two\nlines", "cr\r", "Schlaf ÿ 睡", "a"]
    assert _read({"a,b": texts}) == [["a,b"], *([text] for text in texts)]
    assert _read({"x": np.array(["=1+1", " @x", "\udcff"], object)})[1:] == [["'=1+1"], ["' @x"], ["\\udcff"]]


def test_a_table_without_rows_keeps_its_header():
    assert table_bytes({"a": [], "b": np.array([], str)}) == b"a,b\n"


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        table_bytes({"a": [1], "b": [1, 2]})
