"""Dates and clock times, as seconds from the first."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from store.importers._numbers import is_blank

_STAMP = re.compile(
    r"(?:(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[ T,]+|$))?"
    r"(?:(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)? ?([ap]m)?(?:z|([-+])(\d\d):?(\d\d))?",
    re.IGNORECASE,
)
_DAY_S = 86400.0


def is_time(cell: str) -> bool:
    return bool((match := _STAMP.fullmatch(cell.strip())) and (match[1] or match[4]))


def _seconds(match: re.Match[str], *, day_first: bool) -> float:
    hours = int(match[4] or 0)
    hours = hours % 12 + 12 * (match[7].lower() == "pm") if match[7] else hours
    seconds = hours * 3600 + int(match[5] or 0) * 60 + float((match[6] or "0").replace(",", "."))
    seconds -= int(f"{match[8]}1") * (int(match[9]) * 3600 + int(match[10]) * 60) if match[8] else 0
    if not match[1]:
        return seconds
    first, second, third = int(match[1]), int(match[2]), int(match[3])
    year, month, day = (
        (first, second, third)
        if len(match[1]) == 4
        else (third, second, first)
        if day_first
        else (third, first, second)
    )
    return seconds + date(year + 2000 * (year < 100), month, day).toordinal() * _DAY_S


def parse_times(cells: Sequence[str]) -> tuple[NDArray[np.float64], str]:
    """The times, and how they were read. Raises ValueError with the index of a cell that is no time."""
    matches = [None if is_blank(cell) else _STAMP.fullmatch(cell.strip()) for cell in cells]
    for index, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if not is_blank(cell) and not (match and (match[1] or match[4])):
            raise ValueError(index)
    readings = []
    for day_first in (True, False):
        try:
            times_s = np.array([_seconds(match, day_first=day_first) if match else math.nan for match in matches])
        except ValueError:
            continue
        known = np.flatnonzero(np.isfinite(times_s))
        if not any(match and match[1] for match in matches):
            times_s[known[1:]] += np.cumsum(np.diff(times_s[known]) < -_DAY_S / 2) * _DAY_S
        readings.append(
            (
                bool((np.diff(times_s[known]) < 0).any()),
                np.ptp(times_s[known]),
                not day_first,
                times_s - times_s[known[0]],
            )
        )
    if not readings:
        raise ValueError(0)
    _, _, month_first, times_s = min(readings, key=lambda reading: reading[:3])
    if len(readings) == 2 and readings[0][1] == readings[1][1]:
        return times_s, "Time is counted from the first row's date or clock time."
    return (
        times_s,
        f"Dates are read {'month' if month_first else 'day'} first, which gives the shortest test that runs forwards.",
    )
