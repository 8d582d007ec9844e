import numpy as np
import pytest

from jaxsleep import io, simulate

NIGHT = simulate.pressure_night(60)
TIME, SYSTOLIC, DIASTOLIC = NIGHT.time_s.round(3), NIGHT.systolic.round(), NIGHT.diastolic.round()
INTERVAL = np.diff(TIME, prepend=0)


def write(folder, columns):
    path = folder / "night.csv"
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows]))
    return path


@pytest.mark.parametrize(
    "columns",
    [
        {"time_s": TIME, "systolic": SYSTOLIC, "diastolic": DIASTOLIC},
        {"IBI (ms)": 1000 * INTERVAL, "SBP [mmHg]": SYSTOLIC, "DBP": DIASTOLIC, "stage": 0 * TIME},
        {"Time": 1000 * TIME, "fiSYS": SYSTOLIC + 9, "reSYS": SYSTOLIC, "reDIA": DIASTOLIC, "IBI": INTERVAL},
        {"Time": TIME // 1, "RR": INTERVAL, "Sys BP": SYSTOLIC, "Dia BP": DIASTOLIC},
    ],
)
def test_usual_headers_give_the_same_beats(tmp_path, columns):
    path = write(tmp_path, columns)
    night = io.read(path)
    np.testing.assert_allclose(np.diff(night.beats), np.diff(TIME), atol=1e-9)
    np.testing.assert_array_equal(night.pressure_table[1:3], [SYSTOLIC, DIASTOLIC])
    assert io.discover([tmp_path])[0] == [path]


def test_rows_by_the_clock_give_no_heartbeats():
    night = io.from_pressure_table({"time": np.arange(len(TIME)), "SBP (kPa)": SYSTOLIC / 7.5})
    assert night.beats is None and night.pressure_table.unit == "kPa"


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"SBP": SYSTOLIC, "DBP": DIASTOLIC}, "no times"),
        ({"time_s": 900 * TIME, "SBP": SYSTOLIC}, "every beat"),
        ({"time_s": TIME[::-1], "SBP": SYSTOLIC}, "backwards"),
        ({"time_s": np.arange(len(TIME)) / 4, "IBI": INTERVAL, "SBP": SYSTOLIC}, "rows are not beats"),
    ],
)
def test_other_tables_are_refused(tmp_path, columns, cause):
    with pytest.raises(io.ReadError, match=cause):
        io.read(write(tmp_path, columns))


def test_a_waveform_beside_the_pressures_makes_it_a_table_of_signals(tmp_path):
    columns = {"time_s": np.arange(len(TIME)) / 100, "Pleth": DIASTOLIC, "SBP": SYSTOLIC}
    night = io.read(write(tmp_path, columns))
    assert night.pressure_table is None and night.channels["Pleth"].fs == 100
