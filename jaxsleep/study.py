"""Does an index tell groups apart? ROC, kernel naive Bayes and group tests, after Alvarez-Estevez (2016)."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["auc", "compare_groups", "naive_bayes", "roc"]

_LILLIEFORS_DRAWS = 1999


def _scores_and_labels(scores: ArrayLike, labels: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, classes = np.asarray(scores, float), np.asarray(labels)
    if classes.ndim != 1 or values.shape[:1] != classes.shape:
        raise ValueError(
            f"there must be one label for each score, but the shapes are {classes.shape} and {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{(~np.isfinite(values)).sum()} scores are NaN or infinite; leave those rows out")
    if classes.dtype.kind not in "biuf" or not np.isin(classes, (0, 1)).all():
        raise ValueError("labels must be 0 and 1, or False and True, as in table['group'] == 'apnea'")
    if len(np.unique(classes)) < 2:
        raise ValueError("the labels hold one class only, and two are needed")
    return values, classes.astype(bool)


def _sorted_classes(scores: ArrayLike, labels: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, positive = _scores_and_labels(scores, labels)
    if values.ndim != 1:
        raise ValueError(f"scores must be one number for each label, but its shape is {values.shape}")
    return np.sort(values[positive]), np.sort(values[~positive])


def auc(scores: ArrayLike, labels: ArrayLike) -> float:
    """The chance that a positive outscores a negative, a tie counting half: the exact area under the ROC curve.

    >>> auc([1, 2, 3, 4], [0, 1, 0, 1])
    0.75
    """
    positives, negatives = _sorted_classes(scores, labels)
    beaten = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
    return float(beaten.mean() / (2 * len(negatives)))


class Roc(NamedTuple):
    """The curve, its exact area, and the operating point: a score at or above `threshold` is positive."""

    auc: float
    threshold: float
    sensitivity: float
    specificity: float
    thresholds: np.ndarray
    sensitivities: np.ndarray
    specificities: np.ndarray


def roc(scores: ArrayLike, labels: ArrayLike, *, steps: int = 100) -> Roc:
    """The ROC curve at `steps` even thresholds across the scores, and its point nearest perfection.

    That point is chosen on these very data, so its sensitivity and specificity are optimistic.
    """
    if steps < 2:
        raise ValueError(f"steps must be at least 2, not {steps}")
    positives, negatives = _sorted_classes(scores, labels)
    thresholds = np.linspace(min(positives[0], negatives[0]), max(positives[-1], negatives[-1]), steps)
    sensitivity = 1 - np.searchsorted(positives, thresholds) / len(positives)
    specificity = np.searchsorted(negatives, thresholds) / len(negatives)
    best = np.hypot(1 - sensitivity, 1 - specificity).argmin()
    point = (float(each[best]) for each in (thresholds, sensitivity, specificity))
    return Roc(
        auc(scores, labels), next(point), next(point), next(point), thresholds, sensitivity, specificity
    )


def naive_bayes(features: ArrayLike, labels: ArrayLike, new_features: ArrayLike) -> np.ndarray:
    """P(positive) for each row of `new_features`, with equal priors.

    Each feature's density in each class is a sum of Gaussian kernels of width 1.06 σ n^(-1/5).

    >>> naive_bayes([1, 2, 5, 6], [0, 0, 1, 1], [0, 3.5, 7]).round(2).tolist()
    [0.0, 0.5, 1.0]
    """
    values, positive = _scores_and_labels(features, labels)
    values, new = values.reshape(len(values), -1), np.atleast_1d(np.asarray(new_features, float))
    new = new.reshape(len(new), -1)
    if new.shape[1] != values.shape[1] or not np.isfinite(new).all():
        raise ValueError(f"each row of new_features must hold {values.shape[1]} finite numbers")

    def log_density(rows: np.ndarray) -> np.ndarray:
        if not np.ptp(rows, axis=0).all():
            raise ValueError("each feature must vary within each class, or its kernels have no width")
        width = 1.06 * rows.std(0, ddof=1) * len(rows) ** -0.2
        distance = (new[:, None] - rows[None]) / width
        return (scipy.special.logsumexp(-(distance**2) / 2, axis=1) - np.log(len(rows) * width)).sum(1)

    return scipy.special.expit(log_density(values[positive]) - log_density(values[~positive]))


class GroupComparison(NamedTuple):
    groups: "pd.DataFrame"  # column, group, n, mean, sd, ks_p, lilliefors_p
    overall: "pd.DataFrame"  # column, kruskal_p
    pairs: "pd.DataFrame"  # column, higher, lower, mann_whitney_p, tukey_p, auc, threshold, sensitivity, specificity


def _distance_from_normal(samples: np.ndarray) -> np.ndarray:
    size = samples.shape[-1]
    z = (np.sort(samples) - samples.mean(-1, keepdims=True)) / samples.std(-1, ddof=1, keepdims=True)
    return np.abs(scipy.special.ndtr(z) - (np.arange(size) + 0.5) / size).max(-1) + 0.5 / size


def _describe(values: np.ndarray) -> dict[str, float]:
    import scipy.stats

    size, ks, lilliefors = len(values), np.nan, np.nan
    if size >= 4 and np.ptp(values):
        distance, rng = _distance_from_normal(values), np.random.default_rng(0)
        ks = scipy.stats.kstwo.sf(distance, size)
        # The distance times sqrt(n) has settled long before n = 1000, which bounds the cost for large cohorts.
        drawn = min(size, 1000)
        null = _distance_from_normal(rng.standard_normal((_LILLIEFORS_DRAWS, drawn))) * drawn**0.5
        lilliefors = (1 + (null >= distance * size**0.5).sum()) / (1 + _LILLIEFORS_DRAWS)
    sd = values.std(ddof=1) if size > 1 else np.nan
    return {"n": size, "mean": values.mean(), "sd": sd, "ks_p": ks, "lilliefors_p": lilliefors}


def _pairs(samples: dict[Any, np.ndarray]) -> list[dict[str, Any]]:
    import scipy.stats

    rank = scipy.stats.rankdata(np.concatenate(list(samples.values())))
    parts = np.split(rank, np.cumsum([len(values) for values in samples.values()])[:-1])
    mean_rank, rows = {name: part.mean() for name, part in zip(samples, parts, strict=True)}, []
    for higher, lower in itertools.combinations(sorted(samples, key=lambda name: -mean_rank[name]), 2):
        high, low = samples[higher], samples[lower]
        error = rank.std(ddof=1) * ((1 / len(high) + 1 / len(low)) / 2) ** 0.5
        tukey = scipy.stats.studentized_range.sf(
            (mean_rank[higher] - mean_rank[lower]) / error, len(samples), np.inf
        )
        curve = roc(np.concatenate([high, low]), np.arange(len(high) + len(low)) < len(high))
        tests = {"mann_whitney_p": scipy.stats.mannwhitneyu(high, low).pvalue, "tukey_p": tukey}
        rows.append(
            {"higher": higher, "lower": lower, **tests, **dict(zip(Roc._fields[:4], curve, strict=False))}
        )
    return rows


def compare_groups(
    table: "pd.DataFrame", label: str = "label", columns: Sequence[str] | None = None
) -> GroupComparison:
    """Compare the groups that the `label` column names, on each of `columns`, or on every numeric one that varies.

    Empty cells are left out. Rows count as independent, so give each person one. No p-value is corrected for
    the number of columns.
    """
    import pandas as pd
    import scipy.stats

    columns = [columns] if isinstance(columns, str) else [] if columns is None else list(columns)
    for name in [label, *columns]:
        if name not in table.columns:
            raise ValueError(f"the table has no column {name!r}; it has {', '.join(map(str, table.columns))}")
    numeric = table.drop(columns=label).select_dtypes(["number", "bool"]).astype(float)
    groups, overall, pairs = [], [], []
    for column in columns or numeric.columns:
        if column not in numeric:
            raise ValueError(f"the column {column!r} does not hold numbers")
        known = np.isfinite(numeric[column])
        samples = {
            name: part.to_numpy()
            for name, part in numeric[column][known].groupby(table[label][known], observed=True)
        }
        if len(samples) < 2 or not np.ptp(np.concatenate(list(samples.values()))):
            if columns:
                raise ValueError(f"the column {column!r} needs values that vary, in at least two groups")
            continue
        groups += [{"column": column, "group": name, **_describe(values)} for name, values in samples.items()]
        overall.append({"column": column, "kruskal_p": scipy.stats.kruskal(*samples.values()).pvalue})
        pairs += [{"column": column, **row} for row in _pairs(samples)]
    if not overall:
        raise ValueError(f"no numeric column has values that vary in at least two groups of {label!r}")
    return GroupComparison(pd.DataFrame(groups), pd.DataFrame(overall), pd.DataFrame(pairs))
