"""Finds the table in lines of delimited text, and reads its columns a block at a time."""

import contextlib
import csv
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from store._errors import ClayhopError
from store._units import DIMENSIONS
from store.importers._numbers import Mark, decimal_mark, is_blank, is_number, parse_number
from store.importers._times import is_time

_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINES_TO_SNIFF = 1000
_LINES_IN_A_BLOCK = 20_000
_MOST_COLUMNS = 2000


@dataclass
class Cells:
    """Some columns of a sheet. A column's first bad cell is kept in `errors`, to be raised if the column is used."""

    numbers: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    texts: dict[int, list[str]] = field(default_factory=dict)
    errors: dict[int, ClayhopError] = field(default_factory=dict)
    lines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    passed_over: list[int] = field(default_factory=list)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        return ([cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)] for line in lines)
    # Line by line, so that a stray quote cannot swallow the rest of the file.
    return (
        next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
        if '"' in line
        else line.split(separator)
        for line in lines
    )


def _count_numbers(cells: list[str]) -> int:
    return sum(is_number(cell) or is_time(cell) for cell in cells)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most lines with cells that are mostly numbers."""

    def score(separator: str) -> int:
        rows = ([cell for cell in row if cell.strip()] for row in _split(lines, separator))
        return sum(2 * _count_numbers(row[:60]) >= max(len(row[:60]), 3) for row in rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # Commas also split decimal numbers, so they win only if no other mark does nearly as well.
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * max(scores.values()))


def _is_unit_line(cells: list[str]) -> bool:
    units = [cell.strip().strip("()[]") for cell in cells if cell.strip()]
    return 2 * sum(any(dimension.knows(unit) for dimension in DIMENSIONS) for unit in units) > len(units)


def _find_headings(above: list[str], separator: str, width: int) -> list[str]:
    """From the lines above the numbers, nearest first."""

    def cells_of(line: str) -> list[str]:
        line = line.lstrip("#")
        options = [next(_split([line], separator))]
        if separator.isspace():
            options += [re.split(r"\s{2,}|\t", line.strip()), next(_split([line], " "))]
        fitting = (cells for cells in options if len(cells) >= width)
        return [cell.strip() for cell in next(fitting, options[0])]

    worded = [cells_of(line) for line in above if re.search(r"[^\W\d_]|%", line)]
    wide = [cells for cells in worded if 2 * sum(map(bool, cells)) >= width]
    if not wide:
        return []
    if len(wide) > 1 and _is_unit_line(wide[0]):
        pairs = itertools.zip_longest(wide[1], wide[0], fillvalue="")
        return [
            f"{name} ({unit.strip('()[]')})" if unit and not name.endswith((")", "]")) else name for name, unit in pairs
        ]
    return wide[0]


class Sheet:
    """`preamble` holds the key and value lines above the table, and `sample` its first rows."""

    def __init__(self, open_lines: Callable[[], Iterator[str]]) -> None:
        self._open_lines = open_lines
        head = [unicodedata.normalize("NFKC", line) for line in itertools.islice(open_lines(), _LINES_TO_SNIFF)]
        self._separator = separator = _find_separator([line for line in head if line.strip()][-200:])
        rows = list(_split(head, separator))
        counts = [_count_numbers(row[:100]) for row in rows]
        # By cells and not by lines, so that a long preamble cannot outvote a short table.
        usual = Counter(count for count in counts if count > 1 for _ in range(count)).most_common(1)
        if not usual:
            raise ClayhopError("The file has no rows of numbers.", "Give a table with a heading line and readings.")
        self._first = first = _first_row(counts, usual[0][0], rows)
        width = len(list(itertools.dropwhile(lambda cell: not cell.strip(), rows[first][::-1])))
        if width > _MOST_COLUMNS:
            raise ClayhopError(f"The table has over {_MOST_COLUMNS} columns.", "Each reading should be a row.")
        self.headings = _find_headings(head[:first][::-1], separator, width) or [""] * width
        self.sample = [row for row in rows[first:] if _count_numbers(row)]
        self.preamble = dict(filter(None, map(_key_and_value, head[:first])))
        self._mark = decimal_mark(itertools.chain.from_iterable(self.sample))

    def first_cell(self, column: int) -> str:
        return next((row[column].strip() for row in self.sample if column < len(row) and not is_blank(row[column])), "")

    def read(self, numeric: Collection[int], textual: Collection[int]) -> Cells:
        cells = Cells(texts={column: [] for column in textual})
        marks = {
            column: decimal_mark(row[column] for row in self.sample if column < len(row)) or self._mark
            for column in numeric
        }
        blocks, lines = [np.empty((0, len(numeric)))], [cells.lines]
        source, number = itertools.islice(self._open_lines(), self._first, None), self._first + 1
        while block := list(itertools.islice(source, _LINES_IN_A_BLOCK)):
            values = None if textual else self._read_plainly(block, marks)
            kept = list(range(number, number + len(block)))
            if values is None:
                values, kept = self._read_carefully(block, number, marks, cells)
            blocks.append(values)
            lines.append(np.array(kept, dtype=np.int64))
            number += len(block)
        cells.numbers = {column: np.concatenate([block[:, at] for block in blocks]) for at, column in enumerate(marks)}
        cells.lines = np.concatenate(lines)
        return cells

    def _read_plainly(self, block: list[str], marks: dict[int, Mark | None]) -> NDArray[np.float64] | None:
        """Some thirty times quicker, for a block that holds nothing but plain numbers."""
        if "," in marks.values():
            if self._separator == "," or any("." in line for line in block):
                return None
            block = [line.replace(",", ".") for line in block]
        with contextlib.suppress(ValueError):
            if block[0].strip():
                values = np.loadtxt(
                    block, delimiter=self._separator.strip(" ") or None, comments=None, quotechar='"', ndmin=2
                )
                if values.shape == (len(block), len(self.headings)) and not np.isinf(values).any():
                    return values[:, list(marks)]
        return None

    def _read_carefully(
        self, block: list[str], first_number: int, marks: dict[int, Mark | None], cells: Cells
    ) -> tuple[NDArray[np.float64], list[int]]:
        values, kept = [], []
        rows = _split(
            (line if line.isascii() else unicodedata.normalize("NFKC", line) for line in block), self._separator
        )
        for number, row in enumerate(rows, first_number):
            if not (filled := [cell for cell in row if cell.strip()]):
                continue
            if filled[0].startswith("#") or not any(map(is_number, filled)):
                cells.passed_over.append(number)
                continue
            if any(map(is_number, row[len(self.headings) :])):
                raise ClayhopError(
                    f"The row has more numbers than the {len(self.headings)} headings.",
                    "If decimals are marked by commas, separate the columns by semicolons.",
                    f"line {number}",
                )
            row += [""] * (len(self.headings) - len(row))
            values.append([self._number(row[column], mark, column, number, cells) for column, mark in marks.items()])
            for column, texts in cells.texts.items():
                texts.append(row[column].strip())
            kept.append(number)
        return np.array(values).reshape(len(kept), len(marks)), kept

    def _number(self, cell: str, mark: Mark | None, column: int, line: int, cells: Cells) -> float:
        if is_blank(cell):
            return math.nan
        text = cell.strip().removesuffix("%") if "%" in self.headings[column] else cell
        value = parse_number(text, mark or ("," if self._separator == ";" and "," in text else "."))
        if value is None or math.isinf(value):
            cause, mend = f"'{cell.strip()}' is not a number.", "Correct the cell or leave it empty."
        elif mark is None and self._separator != ";" and "," in cell:
            cause, mend = f"The comma in '{cell}' could mark decimals or thousands.", "Save with decimal points."
        else:
            return value
        cells.errors.setdefault(column, ClayhopError(cause, mend, f"line {line}, column '{self.headings[column]}'"))
        return math.nan


def _first_row(counts: list[int], usual: int, rows: list[list[str]]) -> int:
    """The first line that is as full of numbers as the table's rows, or one just above it with a few cells empty."""
    first = counts.index(usual)
    while first and counts[first - 1] > 1 and len(rows[first - 1]) >= len(rows[first]):
        first -= 1
    return first


def _key_and_value(line: str) -> tuple[str, str] | None:
    match = re.fullmatch(
        r"""[#"\s]*([^\d\t;=",][^\t;=:",]{0,80}?)[:"\s]*[\t;=:,]["\s]*([^\t;"]{1,80}?)["\t;,\s]*""", line[:400]
    )
    return (match[1].strip(), match[2].strip()) if match else None
