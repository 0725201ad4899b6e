"""Reads rows of plain numbers quickly, and gives up on anything else."""

from functools import partial

import msgspec
import numpy as np

from store.importers._spool import Block

_NUMBERS = msgspec.json.Decoder(list[float])
# It follows each row, so that a short row and a long one cannot make up for each other.
_END_OF_ROW = -987654321


def read_plain_rows(text: str, separator: str, width: int, used: list[int]) -> Block | None:
    """The `used` columns of rows that have `width` cells."""
    if separator != " " and (values := _read_as_json(text, separator, width)) is not None:
        return values[:, used]
    load = partial(np.loadtxt, text.split("\n"), comments=None, quotechar='"', ndmin=2)
    try:
        if separator != " ":
            values = load(delimiter=separator, usecols=used)
        elif (whole := load()).shape[1] == width:
            values = whole[:, used]
        else:
            return None
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _read_as_json(text: str, separator: str, width: int) -> Block | None:
    """Most logs' numbers are JSON's too, and msgspec reads them twice as fast as numpy does."""
    if separator != "," and "," in text:
        return None
    cells = (text + "\n").replace(separator, ",").replace("\n", f",{_END_OF_ROW},")
    try:
        numbers = _NUMBERS.decode(f"[{cells[:-1]}]")
    except msgspec.DecodeError:
        return None
    if len(numbers) % (width + 1):
        return None
    rows = np.fromiter(numbers, float, len(numbers)).reshape(-1, width + 1)
    return rows if (rows[:, -1] == _END_OF_ROW).all() else None
