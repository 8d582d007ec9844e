"""Pictures of results, from the library's result objects or from the tables of a result folder."""

from jaxsleep.figures._night import night
from jaxsleep.figures._pictures import Picture, pictures
from jaxsleep.figures._pressure import pressure, s_star_diagram
from jaxsleep.figures._shapes import cycles, wave
from jaxsleep.figures._spectra import hrv_spectrum, null_tail, periodogram

__all__ = [
    "Picture",
    "cycles",
    "hrv_spectrum",
    "night",
    "null_tail",
    "periodogram",
    "pictures",
    "pressure",
    "s_star_diagram",
    "wave",
]
