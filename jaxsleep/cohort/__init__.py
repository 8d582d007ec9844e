"""Screen many recordings into one result folder, read it back, and score it against labels."""

from jaxsleep.cohort._agreement import Agreement
from jaxsleep.cohort._evaluate import Evaluation, evaluate
from jaxsleep.cohort._fit import Fitted, fit_model, fit_threshold
from jaxsleep.cohort._record import Record, Screening
from jaxsleep.cohort._results import Results, load
from jaxsleep.cohort._screen import screen
from jaxsleep.cohort._shards import merge

__all__ = [
    "Agreement",
    "Evaluation",
    "Fitted",
    "Record",
    "Results",
    "Screening",
    "evaluate",
    "fit_model",
    "fit_threshold",
    "load",
    "merge",
    "screen",
]
