"""The columns of readings.csv."""

from collections.abc import Sequence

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


def encode_row(row: Sequence[float]) -> bytes:
    return _ROW_FORMAT % tuple(row)
