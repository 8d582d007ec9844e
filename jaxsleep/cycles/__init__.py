"""Distorted cycles in any quasi-periodic signal: ECG, pulse, pressure, blood flow and breathing."""

from jaxsleep.cycles._breaths import find_breaths
from jaxsleep.cycles._find import Cycles, find_distorted
from jaxsleep.cycles._paper import PaperTest, delta_for, paper_test

__all__ = ["Cycles", "PaperTest", "delta_for", "find_breaths", "find_distorted", "paper_test"]
