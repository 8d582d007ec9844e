"""Tables as plain columns of NumPy arrays."""

from typing import Any

import numpy as np


def labelled(column: str, label: str, table: dict[str, Any]) -> dict[str, Any]:
    """`table` with a first column that holds `label` in every row."""
    return {column: np.full(len(next(iter(table.values()))), label), **table}


def stacked(tables: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
