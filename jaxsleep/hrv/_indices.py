"""One night's spectra, and the band powers and ratios that are read from them."""

from typing import Any, NamedTuple

import numpy as np

from jaxsleep.dsp.spectra import band_power
from jaxsleep.hrv import _estimators as estimators
from jaxsleep.hrv._estimators import Bands, Method, Segments, Settings
from jaxsleep.hrv._signals import Rhythm, Signal, evenly

_STEADY_S = 1e-6  # intervals that differ by less than this differ by rounding
_NOTHING = np.empty(0)


class WindowIndices(NamedTuple):
    """One value per window; NaN where the window was skipped."""

    onset_s: np.ndarray
    duration_s: np.ndarray
    vlf: np.ndarray
    lf: np.ndarray
    hf: np.ndarray
    lf_hf: np.ndarray
    vlfn: np.ndarray


class Spectrum(NamedTuple):
    """A one-sided density: its integral over a band is that band's power."""

    frequency_hz: np.ndarray
    density: np.ndarray
    reason: Any = ""


class SpectralIndices(NamedTuple):
    """Numbers for one night, arrays for several. Powers are in ms² (hp), bpm² (hr) or have no unit (ht)."""

    lf_hf: Any
    vlfn: Any
    vlf: Any
    lf: Any
    hf: Any
    windows: Any
    """How many windows were averaged; 1 for the periodogram."""
    per_window: WindowIndices
    reason: Any
    """Why the indices are NaN; empty if they are not."""
    spectrum: Spectrum
    """The density that was integrated, at least up to the top of the bands."""


class Estimate(NamedTuple):
    segments: Segments
    frequency_hz: np.ndarray
    density: np.ndarray  # a row for each usable segment


def no_indices(reason: str) -> SpectralIndices:
    return SpectralIndices(
        np.nan, np.nan, np.nan, np.nan, np.nan, 0, WindowIndices(*[_NOTHING] * 7), reason, no_spectrum(reason)
    )


def no_spectrum(reason: str) -> Spectrum:
    return Spectrum(_NOTHING, _NOTHING, reason)


def usable_segments(rhythm: Rhythm, method: Method, settings: Settings) -> Segments:
    """The stretches to take spectra of, whatever the signal, or a ValueError that says why there are none."""
    segments = estimators.choose_segments(rhythm, method, settings)
    lengths_s = rhythm.length_s[rhythm.normal]
    if np.ptp(lengths_s) < _STEADY_S:
        raise ValueError(
            "the normal intervals are all equal, so there is no variability to divide into bands"
        )
    if settings.bands.hf[0] * lengths_s.mean() > 0.5:
        raise ValueError(
            f"{60 / lengths_s.mean():.0f} beats a minute cannot carry an HF band from {settings.bands.hf[0]:g} Hz"
        )
    return segments


def estimate(rhythm: Rhythm, signal: Signal, method: Method, order: int, settings: Settings) -> Estimate:
    """The spectrum of each segment."""
    segments = usable_segments(rhythm, method, settings)
    if method == "lomb":
        return Estimate(segments, *estimators.lomb(rhythm, signal, segments, settings))
    x = evenly(rhythm, [signal], order, settings.fs, settings.backend)[0]
    if method == "burg":
        return Estimate(segments, *estimators.burg(x, segments, settings))
    return Estimate(segments, *estimators.fourier(x, segments, method, settings))


def _ratios(powers: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    vlf, lf, hf, whole = powers
    varies = (whole > floor) & (hf > 0)
    return lf / np.where(varies, hf, np.nan), vlf / np.where(varies, whole, np.nan)


def indices(rhythm: Rhythm, found: Estimate, bands: Bands, fs: float) -> SpectralIndices:
    segments = found.segments
    used = np.array([band_power(found.frequency_hz, found.density, band) for band in (*bands, bands.whole)])
    night = used.mean(1)
    if not night[2] > 0:
        raise ValueError("the usable stretches have no power in the HF band")
    powers = np.full((4, len(segments.first)), np.nan)
    powers[:, segments.usable] = used
    onset_s = rhythm.end_s[0] + segments.first / fs
    ratios = _ratios(powers, 1e-9 * night[3])  # a paced stretch holds nothing but rounding
    duration_s = np.full(len(onset_s), segments.length / fs)
    per_window = WindowIndices(onset_s, duration_s, powers[0], powers[1], powers[2], *ratios)
    vlf, lf, hf, whole = night.tolist()
    spectrum = Spectrum(found.frequency_hz, found.density.mean(0, dtype=float))
    return SpectralIndices(lf / hf, vlf / whole, vlf, lf, hf, used.shape[1], per_window, "", spectrum)


def on_one_grid(spectra: Spectrum) -> Spectrum:
    """Stacked spectra, with the finest of their grids in place of one each."""
    known = np.isfinite(spectra.frequency_hz)
    finest = np.argmax(known.sum(1))
    grid = spectra.frequency_hz[finest]
    for night in np.flatnonzero(known.any(1) & ~known.all(1)):
        own = known[night]
        spectra.density[night] = np.interp(
            grid, spectra.frequency_hz[night, own], spectra.density[night, own]
        )
    return spectra._replace(frequency_hz=grid)
