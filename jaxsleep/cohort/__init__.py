"""Screen many recordings into one result folder."""

from jaxsleep.cohort._record import Record
from jaxsleep.cohort._screen import Screening, screen

__all__ = ["Record", "Screening", "screen"]
