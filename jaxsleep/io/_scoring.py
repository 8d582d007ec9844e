"""Scored spans from any source, sorted into sleep stages and other events."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

Span = tuple[float, float, str]

# Bare numbers and a bare R are left as events: what they mean depends on who wrote them.
_STAGE = re.compile(r"(?:sleep[ _]stage|stage)[ _-]*(w|wake|n?[1-4]|r|rem|\?)|(w|wake|n[1-4]|rem)", re.I)
_STAGE_NAMES = {"w": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "r": "R", "?": "?"}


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


def as_table(spans: list[Span]) -> "pd.DataFrame | None":
    if not spans:
        return None
    import pandas as pd

    return pd.DataFrame(spans, columns=["onset_s", "duration_s", "label"])
