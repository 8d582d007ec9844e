"""Scored spans from any source, sorted into sleep stages and other events."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Span = tuple[float, float, str]

# Bare numbers and a bare R are left as events: what they mean depends on who wrote them.
_STAGE = re.compile(r"(?:sleep[ _]stage|stage)[ _-]*(w|wake|n?[1-4]|r|rem|\?)|(w|wake|n[1-4]|rem)", re.I)
_STAGE_NAMES = {"w": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "r": "R", "?": "?"}


class Spans(NamedTuple):
    """Labelled stretches of a recording, in order of onset."""

    onset_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    label: NDArray[np.str_]


class Scoring(NamedTuple):
    stages: list[Span]
    events: list[Span]

    @classmethod
    def from_spans(cls, spans: Iterable[Span]) -> "Scoring":
        scoring = cls([], [])
        for onset, duration, label in sorted(spans, key=lambda span: span[0]):
            if stage := _STAGE.fullmatch(label.strip()):
                name = _STAGE_NAMES[(stage[1] or stage[2]).lower().removeprefix("n")[0]]
                scoring.stages.append((float(onset), float(duration), name))
            else:
                scoring.events.append((float(onset), float(duration), label))
        return scoring


def as_arrays(spans: list[Span]) -> Spans | None:
    if not spans:
        return None
    onsets, durations, labels = zip(*spans, strict=True)
    return Spans(np.array(onsets), np.array(durations), np.array(labels))


def as_table(spans: Spans | None) -> "pd.DataFrame | None":
    if spans is None:
        return None
    import pandas as pd

    return pd.DataFrame(spans._asdict())
