"""Whether a run's apnea model has seen its recordings, as far as their names tell."""

import contextlib
import re
from collections.abc import Iterable

from jaxsleep.analyses import ANALYSES
from jaxsleep.cohort._labels import some
from jaxsleep.cohort._results import Results

FLATTERS = "so if these are the same, the figures flatter it"
_MARK = " Recordings: "
_SEPARATOR = " | "  # which no id holds
# Apnea-ECG's learning set and the MIT-BIH Polysomnographic Database, perhaps with a folder in front.
_SHIPPED = re.compile(r"(?:.*_)?(?:a(?:0[1-9]|1\d|20)|b0[1-5]|c(?:0[1-9]|10)|slp\d\d[abx]?)")


def naming(description: str, ids: Iterable[str]) -> str:
    """A model's description, followed by the recordings that it was fitted on."""
    return description + _MARK + _SEPARATOR.join(ids)


def training_notes(results: Results, column: str, ids: Iterable[str]) -> list[str]:
    options = results.run["analyses"].get("apnea")
    if options is None or not column.startswith("apnea_"):
        return []
    which, seen = "the shipped model", [id_ for id_ in ids if _SHIPPED.fullmatch(id_)]
    if options["model"]:
        which, seen = "the model", []
        with contextlib.suppress(ValueError, OSError):  # A file that has gone or changed tells nothing.
            model = ANALYSES["apnea"].make_options(options).load()
            named = set(model.description.partition(_MARK)[2].split(_SEPARATOR))
            seen = [id_ for id_ in ids if id_ in named]
    return [f"{which} was trained on recordings called {some(seen)}, {FLATTERS}"] if seen else []
