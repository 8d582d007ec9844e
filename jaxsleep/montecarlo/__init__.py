"""Null models, and p-values from as many draws of them as you like."""

from jaxsleep.montecarlo._bernoulli import Bernoulli
from jaxsleep.montecarlo._bursts import Bursts, RenewalBursts
from jaxsleep.montecarlo._inference import PValue, benjamini_hochberg, max_statistic, p_value
from jaxsleep.montecarlo._noise import AR, Gaussian, PowerLaw
from jaxsleep.montecarlo._simulation import null_statistics
from jaxsleep.montecarlo._surrogates import BlockJittered, PhaseRandomised, Shuffled

__all__ = [
    "AR",
    "Bernoulli",
    "BlockJittered",
    "Bursts",
    "Gaussian",
    "PValue",
    "PhaseRandomised",
    "PowerLaw",
    "RenewalBursts",
    "Shuffled",
    "benjamini_hochberg",
    "max_statistic",
    "null_statistics",
    "p_value",
]
