"""A probability of apnea for each minute, from beat times alone. See docs/apnea.md."""

from jaxsleep.apnea._features import Features, features
from jaxsleep.apnea._fit import fit
from jaxsleep.apnea._minutes import Minutes, minutes
from jaxsleep.apnea._model import Model

__all__ = ["Features", "Minutes", "Model", "features", "fit", "minutes"]
