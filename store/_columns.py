"""The columns of readings.csv."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

CHANNELS = ("cell", "back", "pore", "load", "displacement", "volume")
CHANNEL_UNITS = dict(zip(CHANNELS, ("kPa", "kPa", "kPa", "N", "mm", "mm³"), strict=True))

_FORMATS = {
    "time_s": "%.10g",
    "stage": "%d",
    "strain_pct": "%.5f",
    "deviator_kpa": "%.3f",
    "sigma1_eff_kpa": "%.3f",
    "target_kpa": "%.2f",
    "cell_kpa": "%.7g",
    "back_kpa": "%.7g",
    "pore_kpa": "%.7g",
    "load_n": "%.7g",
    "displacement_mm": "%.7g",
    "volume_mm3": "%.8g",
} | {f"raw_{channel}": "%.8g" for channel in CHANNELS}

COLUMNS = tuple(_FORMATS)
HEADER = (",".join(COLUMNS) + "\n").encode()
_ROW_FORMAT = (",".join(_FORMATS.values()) + "\n").encode()


def encode_columns(columns: Mapping[str, Any]) -> Iterator[bytes]:
    """A whole file from arrays, a block at a time. It has only the columns that there are."""
    names = [name for name in COLUMNS if name in columns]
    row_format = (",".join(_FORMATS[name] for name in names) + "\n").encode()
    yield (",".join(names) + "\n").encode()
    for start in range(0, len(columns["time_s"]), 50_000):
        rows = zip(*(columns[name][start : start + 50_000].tolist() for name in names), strict=True)
        yield b"".join(row_format % row for row in rows)


def encode_row(row: Sequence[float]) -> bytes:
    return _ROW_FORMAT % tuple(row)
