"""Writes tables as CSV."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from store._errors import ClayhopError, describe_os_error
from store._folder import MANIFEST_FILE

Cell = float | int | str | None


@dataclass(frozen=True)
class Grid:
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def _cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        # A spreadsheet would run it as a formula.
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return f"{cell:z.10g}" if cell is not None and math.isfinite(cell) else ""


def write_csv(grid: Grid, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(grid.headings)
    writer.writerows(map(_cell_text, row) for row in grid.rows)


class AlreadyExistsError(ClayhopError):
    """The export would overwrite a file."""


def save_csv(grid: Grid, path: Path, *, overwrite: bool) -> None:
    real = path.resolve()
    if real.exists() and any((folder / MANIFEST_FILE).exists() for folder in real.parents[:2]):
        raise ClayhopError(
            "This file belongs to a run folder, and is never overwritten.", "Choose another name.", str(path)
        )
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8", newline="") as file:
            write_csv(grid, file)
    except FileExistsError:
        raise AlreadyExistsError("The file exists.", "Choose another name, or add --force.", str(path)) from None
    except OSError as error:
        raise describe_os_error(error) from None
