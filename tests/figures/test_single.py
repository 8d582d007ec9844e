import io
import subprocess
import sys

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxsleep import cycles, figures, hrv, montecarlo, periodicity, pressure, simulate, waves
from jaxsleep.cli import main
from jaxsleep.pressure import _features

BEATS = simulate.cyclic_beats(3600, stretches=[(1500, 900)], period_s=51.2).beat_times


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def test_the_periodogram_is_that_of_the_best_window_with_fishers_threshold():
    found = periodicity.heart_cycles(BEATS + 100, alpha=0.01, backend="numpy")
    own = Figure().add_subplot()
    assert figures.periodogram(found, own) is own
    period_s, share = line(own, "Whitened")
    assert (period_s[share.argmax()], share.sum()) == pytest.approx((51.2, 1))
    assert share.max() == pytest.approx(np.nanmax(found.statistic))
    assert found.strongest.onset_s == found.onset_s[np.nanargmax(found.statistic)]
    assert 20 * (1 - line(own, "Threshold")[1][0]) ** 19 == pytest.approx(0.01, rel=1e-3)


def test_a_paced_heart_has_no_periodogram():
    with pytest.raises(ValueError, match="nothing swings"):
        figures.periodogram(periodicity.heart_cycles(np.arange(700.0), backend="numpy"))


def test_the_drawn_spectrum_integrates_to_the_band_power():
    found = hrv.spectral_indices(BEATS, backend="numpy")
    ax = figures.hrv_spectrum(found)
    hz, density = ax.lines[0].get_data()
    assert density[hz >= 0.15].sum() * (hz[1] - hz[0]) == pytest.approx(found.hf, rel=0.02)
    assert [patch.get_x() for patch in ax.patches] == [0.003, 0.04, 0.15]
    same = figures.hrv_spectrum(hrv.spectrum(BEATS, backend="numpy"))
    np.testing.assert_allclose(same.lines[0].get_ydata(), density, rtol=1e-5)
    with pytest.raises(ValueError, match="one night"):
        figures.hrv_spectrum(hrv.spectral_indices([BEATS, BEATS], backend="numpy"))


@pytest.mark.parametrize(
    ("indices", "statistic"),
    [(range(1, 14), periodicity.Fisher()), ([2, 3, 5, 8, 9], periodicity.RthLargest(2))],
)
def test_the_tail_of_white_noise_follows_the_closed_form(indices, statistic):
    table = montecarlo.null_table(
        jax.random.key(0),
        montecarlo.Gaussian(),
        length=64,
        indices=indices,
        statistic=statistic,
        replicates=20_000,
    )
    ax = figures.null_tail(table, observed=0.99, tail=table.p_value(0.99))
    t, p = line(ax, "Simulated")
    np.testing.assert_allclose(p[p > 0.02], np.interp(t, *line(ax, "Closed"))[p > 0.02], rtol=0.15)
    assert ax.lines[-1].get_marker() == "v"


def test_calibrate_plots_a_statistic_without_a_closed_form_and_refuses_a_bad_file_first(tmp_path, capsys):
    words = ["calibrate", "--length", "64", "--replicates", "500", "--statistic", "siegel", "--plot"]
    assert main([*words, str(tmp_path / "tail.svg")]) == 0
    drawn = (tmp_path / "tail.svg").read_text()
    assert "Simulated, 500 draws" in drawn
    assert "Closed form" not in drawn
    capsys.readouterr()
    for bad in ("tail.txt", "absent/tail.png"):
        assert main([*words, str(tmp_path / bad)]) != 0
        printed = capsys.readouterr()
        assert ("--plot needs" in printed.err, printed.out) == (True, "")


def test_the_panels_of_a_wave_are_its_derivatives():
    curves = waves.reconstruct(
        50 * np.sin(4 * np.pi * np.arange(800) / 100), 100.0, out_fs=200, backend="numpy"
    )
    for order, panel in enumerate(figures.wave(curves, fs=200).child_axes):
        t, y = (each[500:1000] for each in line(panel, "Filtered"))
        np.testing.assert_allclose(
            y / (4 * np.pi) ** order, 50 * np.sin(4 * np.pi * t + order * np.pi / 2), atol=0.5
        )


def test_distorted_cycles_are_cut_from_the_signal_and_a_unit_is_never_mathtext():
    times = np.arange(1, 100) * 0.8
    signal = simulate.ecg(times, 250, ventricular=times[[20, 61]])
    found = cycles.find_distorted(signal, 250, np.rint(times * 250).astype(int), kind="ecg", backend="numpy")
    style = dict(matplotlib.rcParams.copy().find_all("^(?!backend)"))
    ax = figures.cycles(found, signal=signal, unit=r"$\nothing{$")
    ax.figure.savefig(io.BytesIO())
    assert dict(matplotlib.rcParams.copy().find_all("^(?!backend)")) == style
    at_peak = [each.get_ydata()[np.abs(found.lag_s).argmin()] for each in ax.lines[1:]]
    assert sorted(at_peak) == sorted(signal[found.beats[[20, 61]]])
    with pytest.raises(ValueError, match="signal="):
        figures.cycles(found)


def test_pressure_shows_the_series_its_levels_and_its_place_in_the_diagram():
    series = np.repeat([110.0, 140.0], 400) + np.random.default_rng(0).normal(size=800)
    found = pressure.features(series, backend="numpy")
    ax = figures.pressure(found)
    np.testing.assert_allclose(line(ax, "Each")[1], series, rtol=1e-6)
    assert np.interp([200, 600], *line(ax, "Segment")) == pytest.approx([110, 140], abs=0.5)
    diagram = figures.s_star_diagram(found)
    assert diagram.lines[0].get_xydata().tolist() == [[found.mean_length, found.s_star]]
    assert diagram.lines[1].get_ydata()[0] == _features.PAPER_S_STAR
    assert diagram.lines[2].get_xdata()[0] == _features.PAPER_MEAN_LENGTH
    assert (
        len(figures.s_star_diagram([found, found._replace(s_star=np.nan), found]).lines[0].get_xdata()) == 2
    )


@pytest.mark.parametrize(
    "name", ["periodogram", "null_tail", "hrv_spectrum", "wave", "cycles", "pressure", "s_star_diagram"]
)
@pytest.mark.parametrize("result", [None, {"other": [1]}, np.ones(3)])
def test_the_wrong_result_is_refused_by_name(name, result):
    with pytest.raises(ValueError, match="this figure needs"):
        getattr(figures, name)(result)


def test_matplotlib_loads_on_first_use_and_jax_and_pyplot_never():
    code = """
import sys
from jaxsleep import figures
assert "matplotlib" not in sys.modules
figures.s_star_diagram({"pressure_s_star": [15], "pressure_mean_length": [90]})
print({"jax", "matplotlib.pyplot"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
