"""The limits that the detectors take as options."""

from typing import Any

import numpy as np


def check_range(value: Any, name: str) -> tuple[float, float]:
    try:
        least, most = map(float, value)
    except (TypeError, ValueError):
        least = most = np.nan
    if not 0 <= least < most:
        raise ValueError(
            f"{name} must be (least, most) with 0 <= least < most, not {value!r}; np.inf lifts the upper limit"
        )
    return least, most


def check_within(value: float | None, name: str, most: float = np.inf) -> float:
    if value is None or not 0 <= value <= most:
        raise ValueError(f"{name} must lie between 0 and {most:g}, not {value!r}")
    return float(value)


def between(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values >= limits[0]) & (values <= limits[1])
