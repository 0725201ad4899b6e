"""The course of a consolidation stage."""

import numpy as np

from engine.analysis._trace import Array

# A record that ends while it still follows √t reaches its own halfway point at a quarter of its length.
_LONGEST_SHARE_OF_RECORD = 0.1


def half_time_s(times_s: Array, outflow_mm3: Array) -> float | None:
    """When half of the water had left, or None if consolidation was far from over.

    Water that leaves at once comes from air and tubing. It is taken off by extending the early √t line to zero.
    """
    if len(times_s) < 8 or not outflow_mm3[-1]:
        return None
    degree = np.maximum.accumulate(outflow_mm3 / outflow_mm3[-1])
    early_s = max(float(np.interp(0.3, degree, times_s)) / 4, float(times_s[0]))
    at_once = max(0.0, float(2 * np.interp(early_s, times_s, degree) - np.interp(4 * early_s, times_s, degree)))
    halfway_s = float(np.interp((1 + at_once) / 2, degree, times_s))
    return halfway_s if halfway_s <= _LONGEST_SHARE_OF_RECORD * times_s[-1] else None
