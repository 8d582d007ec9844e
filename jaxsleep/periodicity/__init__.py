"""Is this signal periodic? Fisher's test and its relatives, in the Fourier and the Walsh basis."""

from jaxsleep.dsp.statistic import Fisher
from jaxsleep.dsp.transforms import periodogram, transform
from jaxsleep.periodicity._closed_form import fisher_logsf, fisher_sf, fisher_sf_asymptotic, fisher_threshold
from jaxsleep.periodicity._fisher import evaluate, fisher_test
from jaxsleep.periodicity._rhythms import breathing_cycles, heart_cycles
from jaxsleep.periodicity._variants import Harmonic, OffGrid, RthLargest, Siegel, Trimmed, Winsorized

__all__ = [
    "Fisher",
    "Harmonic",
    "OffGrid",
    "RthLargest",
    "Siegel",
    "Trimmed",
    "Winsorized",
    "breathing_cycles",
    "evaluate",
    "fisher_logsf",
    "fisher_sf",
    "fisher_sf_asymptotic",
    "fisher_test",
    "fisher_threshold",
    "heart_cycles",
    "periodogram",
    "transform",
]
