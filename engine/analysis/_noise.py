"""The scatter of a record."""

import numpy as np

from store.runs._arrays import Array


def noise_of(values: Array) -> float:
    """The standard deviation of the scatter in a smooth record, undisturbed by its jumps."""
    return float(1.4826 * np.median(np.abs(np.diff(values, 2))) / np.sqrt(6)) if len(values) > 2 else 0.0
