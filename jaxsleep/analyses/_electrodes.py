"""EEG and EOG channels as the wave detectors need them: in µV, and the eyes in their places."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxsleep.io import Channel

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
# The electrode comes first in a label, so "ROC-LOC" and "E2-M1" are judged by their start.
_LEFT = re.compile(r"(eog\W*)?(e\W*1|loc|l\W*eog|left|l\b)|eogl|eog\W*1")
_RIGHT = re.compile(r"(eog\W*)?(e\W*2|roc|r\W*eog|right|r\b)|eogr|eog\W*2")
_BIPOLAR = re.compile(r"(loc|e\W*1)\W*(roc|e\W*2)|(roc|e\W*2)\W*(loc|e\W*1)|heog|eog\W*h|horiz")
_VERTICAL = re.compile(r"veog|eog\W*v|vert")


def microvolts(channel: Channel, notes: list[str]) -> np.ndarray:
    """The channel's samples in µV. A missing unit is taken for µV, and noted; the detectors check the size."""
    if not channel.unit:
        notes.append(f"{channel.label!r} has no unit, and was taken to be in µV")
    elif channel.unit not in _MICROVOLTS:
        raise ValueError(f"its unit is {channel.unit!r}, not V, mV or µV")
    scale = _MICROVOLTS.get(channel.unit, 1.0)
    return channel.data if scale == 1 else channel.data * scale


class Eyes(NamedTuple):
    left: Channel  # or the only one
    right: Channel | None
    lone: Literal["horizontal", "vertical"] = "horizontal"


def choose_eyes(channels: list[Channel], notes: list[str]) -> list[Eyes]:
    """A left and right pair; failing that, a horizontal channel for movements and a vertical one for blinks."""

    def named(pattern: re.Pattern[str]) -> list[Channel]:
        return [channel for channel in channels if pattern.search(channel.label.lower())]

    horizontal, vertical = named(_BIPOLAR), named(_VERTICAL)
    rest = [each for each in channels if not any(each is other for other in horizontal + vertical)]
    left, right = (
        [each for each in rest if side.match(each.label.lower().replace("_", " "))]
        for side in (_LEFT, _RIGHT)
    )
    if left and right and left[0].fs == right[0].fs:
        return [Eyes(left[0], right[0])]
    if len(rest) > 1 and not (left or right or horizontal) and rest[0].fs == rest[1].fs:
        notes.append(f"took {rest[0].label!r} for the left eye and {rest[1].label!r} for the right")
        return [Eyes(rest[0], rest[1])]
    if rest and not horizontal:
        notes.append(f"took {rest[0].label!r} for a horizontal EOG, so EEG and blinks may pass for movements")
    return [Eyes(each, None) for each in (horizontal or rest)[:1]] + [
        Eyes(each, None, "vertical") for each in vertical[:1]
    ]
