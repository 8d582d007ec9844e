import jax
import numpy as np
import pytest

from jaxsleep import pressure, simulate
from jaxsleep.reference.montecarlo import ar

KEY = jax.random.key(0)


def test_independent_noise_gives_the_papers_curve():
    n = np.array([100, 256, 30_000])
    curve = pressure.critical_curve(KEY, longest=256)
    assert curve(n) == pytest.approx(1.52 * (np.log(n) - 1.8) ** 0.14, rel=0.04)


def test_the_curve_holds_its_level_on_red_noise_between_its_lengths():
    rng = np.random.default_rng(0)
    largest = pressure.largest_distance(np.array([ar(rng, 180, 0.7) for _ in range(1000)])).distance
    curve = pressure.critical_curve(KEY, confidence=0.9, phi=0.7, longest=256)
    assert np.mean(largest > curve(180)) == pytest.approx(0.1, abs=0.035)


def test_a_fitted_curve_keeps_the_true_shifts_and_drops_the_rest():
    night = simulate.pressure_night(3500, correlation=0.8, seed=0)
    x = night.level + ar(np.random.default_rng(0), len(night.level), 0.8)
    curve = pressure.critical_curve(KEY, series=x, replicates=400, longest=256)
    assert curve.phi == pytest.approx(0.8, abs=0.05)
    fitted, paper = (len(pressure.segment(x, critical=each).boundaries) for each in (curve, None))
    assert fitted == pytest.approx(len(night.boundaries), abs=4) and paper > 1.5 * fitted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 1}, "confidence"),
        ({"confidence": 0.999999}, "draws of each length"),
        ({"replicates": 100}, "at least 400"),
        ({"phi": 1}, "phi"),
        ({"phi": 0.5, "series": np.arange(500)}, "not both"),
        ({"series": np.ones(3000)}, "vary"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        pressure.critical_curve(KEY, **options)


def test_segment_takes_a_confidence_that_the_paper_lacks():
    noise = np.random.default_rng(0).normal(size=(500, 100))
    found = pressure.segment(noise, min_length=1, confidence=0.8)
    assert np.mean([len(each.distance) > 0 for each in found]) == pytest.approx(0.2, abs=0.06)
