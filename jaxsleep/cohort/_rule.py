"""A threshold for a summary column, and its file."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxsleep.cohort._files import write_json
from jaxsleep.cohort._results import read_versioned

FORMAT = "jaxsleep-threshold"
FORMAT_VERSION = 1
_SIDES = {True: "at or above", False: "at or below"}


class Rule(NamedTuple):
    column: str
    threshold: float
    above: bool
    recordings: tuple[str, ...] = ()
    """Those that it was fitted on."""

    @property
    def words(self) -> str:
        return f"{self.column} {_SIDES[self.above]} {self.threshold:.4g}"

    def calls(self, values: np.ndarray) -> np.ndarray:
        return values >= self.threshold if self.above else values <= self.threshold

    def save(self, file: Path, about: Mapping[str, Any]) -> None:
        rule = {"column": self.column, "positive": _SIDES[self.above], "threshold": self.threshold}
        kind = {"format": FORMAT, "format_version": FORMAT_VERSION}
        write_json(file, {**kind, **rule, **about, "recordings": self.recordings})

    @classmethod
    def load(cls, file: Path) -> "Rule":
        if not file.is_file():
            raise ValueError(f"--threshold takes a number or a file of `fit`, and {file} is neither")
        match content := read_versioned(file, FORMAT, FORMAT_VERSION):
            case {"column": str(column), "threshold": int(at) | float(at), "positive": side} if (
                math.isfinite(at) and side in _SIDES.values()
            ):
                return cls(column, at, side == _SIDES[True], tuple(content.get("recordings") or ()))
        raise ValueError(
            f'{file} needs a column, a finite threshold, and positive: "at or above" or "at or below"'
        )
