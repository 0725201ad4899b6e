"""The numbers that loggers write where they have no reading."""

import math

import numpy as np

from store.importers._spool import Block

# Runs of nines; the limits of a 16-bit count; and the overload of a SCPI instrument.
_NINES = (999.9, 999.99, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 999999)
_CODES = (*_NINES, *(-each for each in _NINES), -999, -999.25, -32768, 32767, 9.9e37, -9.9e37, 9.91e37)


def blank_codes(numbers: Block) -> dict[int, tuple[int, float]]:
    """Makes NaN of a code that lies far outside the rest of its column. Gives each such column's first row and code."""
    found: dict[int, tuple[int, float]] = {}
    if not len(numbers):
        return found
    extremes = np.array([np.fmin.reduce(numbers), np.fmax.reduce(numbers)])
    for place in np.flatnonzero(np.isin(extremes, _CODES).any(axis=0)).tolist():
        column = numbers[:, place]
        is_code = np.isin(column, _CODES)
        if len(rest := column[~is_code & np.isfinite(column)]):
            reach = max(np.ptp(rest), 0.1 * np.abs(rest).max())
            is_code &= (column < rest.min() - reach) | (column > rest.max() + reach)
        if is_code.any():
            found[place] = int(is_code.argmax()), float(column[is_code][0])
            column[is_code] = math.nan
    return found
