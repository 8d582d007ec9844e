"""Scores beside labels, as figures with intervals by person."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsleep.cohort._labels import some

if TYPE_CHECKING:
    from jaxsleep.study import Estimate


class Agreement(NamedTuple):
    """How well results match labels. Each figure has `.value`, and `.low` and `.high` of its 95% interval."""

    what: str
    recordings: int
    persons: int
    positives: int
    negatives: int
    auc: "Estimate"
    accuracy: "Estimate | None"
    """None, like the next two, without a threshold."""
    sensitivity: "Estimate | None"
    specificity: "Estimate | None"
    brier: float | None
    """For probabilities only."""

    def as_dict(self) -> dict[str, Any]:
        """As JSON can hold it."""

        def plain(value: Any) -> Any:
            if not isinstance(value, tuple):
                return value
            ends = zip(("value", "low", "high"), value, strict=True)
            return {name: None if math.isnan(number) else number for name, number in ends}

        return {name: plain(value) for name, value in self._asdict().items()}


class Rows(NamedTuple):
    """One for each recording or minute that is scored."""

    recording: np.ndarray
    person: np.ndarray
    positive: np.ndarray

    @classmethod
    def of(cls, labels: Mapping[str, Any], persons: Mapping[str, str], unit: str, notes: list[str]) -> "Rows":
        """From each recording's label or labels. A recording of no known person counts as a person."""
        positive = np.hstack(list(labels.values())).astype(bool)
        if positive.all() or not positive.any():
            side = "positive" if positive.all() else "negative"
            raise ValueError(f"the labels hold one class only: all {len(positive)} {unit} are {side}")
        if unknown := [id_ for id_ in labels if id_ not in persons]:
            which = f"no person is given for {some(unknown)}, so each" if persons else "each recording"
            notes.append(
                f"{which} counts as a person; --labels with a person column groups one person's nights"
            )
        names = [persons.get(id_, f"\t{id_}") for id_ in labels]
        sizes = [np.size(each) for each in labels.values()]
        return cls(
            np.repeat(list(labels), sizes),
            np.repeat(np.unique(names, return_inverse=True)[1], sizes),
            positive,
        )

    def agreement(
        self,
        what: str,
        scores: np.ndarray,
        called: np.ndarray | None,
        seed: int,
        *,
        probabilities: bool = False,
    ) -> Agreement:
        """`scores` give the AUC, and the verdicts `called` the other figures."""
        from jaxsleep import study

        ranked = study.score(scores, self.positive, persons=self.person, seed=seed)
        cut = None
        if called is not None:
            cut = study.score(called, self.positive, persons=self.person, threshold=0.5, seed=seed)
        return Agreement(
            what,
            len(np.unique(self.recording)),
            ranked.persons,
            int(self.positive.sum()),
            int((~self.positive).sum()),
            ranked.auc,
            cut.accuracy if cut else None,
            cut.sensitivity if cut else None,
            cut.specificity if cut else None,
            study.calibration(scores, self.positive).brier if probabilities else None,
        )


def without(ids: Sequence[str], exclude: str | Iterable[str]) -> list[str]:
    unwanted = {exclude} if isinstance(exclude, str) else set(exclude)
    if unknown := sorted(unwanted - set(ids)):
        raise ValueError(f"--exclude names {some(unknown)}, but the recordings are {some(ids)}")
    if len(unwanted) == len(ids):
        raise ValueError("--exclude leaves no recording")
    return [id_ for id_ in ids if id_ not in unwanted]


def by_reason(reasons: Mapping[str, str]) -> list[str]:
    """A line for each reason, with the recordings that it holds for."""
    kinds = list(dict.fromkeys(reasons.values()))
    lines = [f"{some(id_ for id_ in reasons if reasons[id_] == kind)}: {kind}" for kind in kinds[:5]]
    return lines + [f"others for {len(kinds) - 5} more reasons"] * (len(kinds) > 5)
