"""Does an index tell groups apart, and how surely? ROC, scores with intervals by person, and group tests."""

from jaxsleep.study._groups import compare_groups
from jaxsleep.study._persons import folds
from jaxsleep.study._roc import auc, naive_bayes, roc
from jaxsleep.study._scoring import Calibration, Estimate, Score, calibration, score

__all__ = [
    "Calibration",
    "Estimate",
    "Score",
    "auc",
    "calibration",
    "compare_groups",
    "folds",
    "naive_bayes",
    "roc",
    "score",
]
