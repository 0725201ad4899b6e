"""The columns of readings.csv."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec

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

_DECIMALS = 6
COLUMNS = tuple(_FORMATS)
HEADER = (",".join(COLUMNS) + "\n").encode()
_ROW_FORMAT = (",".join(_FORMATS.values()) + "\n").encode()


def encode_blocks(blocks: Iterable[Mapping[str, Any]]) -> Iterator[bytes]:
    """A whole file from blocks of arrays. It has only the columns that there are."""
    import numpy as np

    for number, columns in enumerate(blocks):
        names = [name for name in (*COLUMNS, "volume_strain_pct") if name in columns]
        if not number:
            yield (",".join(names) + "\n").encode()
        # JSON's numbers are CSV's too, and msgspec writes them five times as fast as Python does.
        rows = np.column_stack([columns[name] for name in names]).round(_DECIMALS) + 0.0
        text = np.frombuffer(bytearray(msgspec.json.encode(rows.ravel().tolist())), np.uint8)[1:]
        text[np.flatnonzero(text == ord(","))[len(names) - 1 :: len(names)]] = text[-1] = ord("\n")
        written = text.tobytes() if len(rows) else b""
        yield written if np.isfinite(rows).all() else written.replace(b"null", b"nan")


def encode_row(row: Sequence[float]) -> bytes:
    return _ROW_FORMAT % tuple(row)
