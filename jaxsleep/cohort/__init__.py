"""Screen many recordings into one result folder, and read it back."""

from jaxsleep.cohort._record import Record
from jaxsleep.cohort._results import Results, load
from jaxsleep.cohort._screen import Screening, screen

__all__ = ["Record", "Results", "Screening", "load", "screen"]
