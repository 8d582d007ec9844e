"""What a result folder holds of one recording."""

from typing import Any

import numpy as np

from jaxsleep.figures._canvas import LONG_S, clock


class Stored:
    """One recording of a result folder. Each table is read once, and a missing one is None."""

    def __init__(self, results: Any, recording: str) -> None:
        self.row = results.summary[results.summary["recording"] == recording]
        if not len(self.row):
            raise ValueError(f"the results hold no recording {recording!r}")
        self._results, self._recording = results, recording
        self._tables: dict[str, Any] = {}
        self.long = self.value("duration_s") >= LONG_S
        self.unit_s, self.clock_label = clock(self.value("duration_s"))

    def __getitem__(self, name: str) -> Any:
        if name not in self._tables:
            self._tables[name] = self._results.table(self._recording, name)
        return self._tables[name]

    def has(self, name: str) -> bool:
        return self[name] is not None and len(self[name]) > 0

    def value(self, column: str) -> float:
        return float(self.row[column].iloc[0]) if column in self.row else np.nan

    def option(self, analysis: str, name: str) -> Any:
        return self._results.run["analyses"][analysis][name]
