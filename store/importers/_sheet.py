"""Finds the table in a delimited text file: its separator, its headings and its rows."""

import csv
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from store._errors import ClayhopError
from store._files import read_text
from store._units import DIMENSIONS
from store.importers._numbers import decimal_mark, is_blank, is_number, parse_number

_MAX_BYTES = 2**28
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINES_TO_SNIFF = 400


@dataclass
class Sheet:
    """`lines` holds the line number of each row. `passed_over` are lines of text among the numbers."""

    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    passed_over: list[int]

    def texts(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A blank cell is NaN. Anything else that is no number is an error."""
        cells = self.texts(column)
        if "%" in self.headings[column]:
            cells = [cell.removesuffix("%") for cell in cells]
        mark = decimal_mark(cells) or decimal_mark(itertools.chain.from_iterable(self.rows[:_LINES_TO_SNIFF]))
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            value = math.nan if is_blank(cell) else parse_number(cell, mark or ("," if self.separator == ";" else "."))
            where = f"line {self.lines[index]}, column '{self.headings[column]}'"
            if value is None or math.isinf(value):
                raise ClayhopError(f"'{cell}' is not a number.", "Correct the cell or leave it empty.", where)
            if mark is None and self.separator != ";" and "," in cell:
                raise ClayhopError(
                    f"The comma in '{cell}' could mark decimals or thousands.",
                    "Save with decimal points.",
                    where,
                )
            values[index] = value
        return values


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        return ([cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)] for line in lines)
    # Line by line, so that a stray quote cannot swallow the rest of the file.
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
        for line in lines
    )


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most lines with cells that are mostly numbers."""

    def score(separator: str) -> int:
        rows = ([cell for cell in row if cell.strip()] for row in _split(lines, separator))
        return sum(2 * _count_numbers(row) >= max(len(row), 3) for row in rows)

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


def read_sheet(path: Path) -> Sheet:
    lines = unicodedata.normalize("NFKC", read_text(path, _MAX_BYTES)).split("\n")
    try:
        separator = _find_separator([line for line in lines if line.strip()][:_LINES_TO_SNIFF])
        rows = list(_split(lines, separator))
    except csv.Error as error:
        raise ClayhopError(f"The file cannot be split into cells: {error}.", "Save it as CSV.") from None
    counts = [_count_numbers(row[:40]) for row in rows[: 2 * _LINES_TO_SNIFF]]
    usual = Counter(count for count in counts if count > 1).most_common(1)
    if not usual:
        raise ClayhopError("The file has no rows of numbers.", "Give a CSV file with a heading line and readings.")
    first = next(index for index, count in enumerate(counts) if count >= max(2, usual[0][0] - 1))
    width = max(len(list(itertools.dropwhile(lambda cell: not cell.strip(), row[::-1]))) for row in rows[first:][:1])
    headings = _find_headings(lines[:first][::-1], separator, width)
    sheet = Sheet(headings or [""] * width, [], [], separator, [])
    for number, row in enumerate(rows[first:], first + 1):
        filled = [cell for cell in row if cell.strip()]
        if not filled:
            continue
        if filled[0].startswith("#") or not any(map(is_number, filled)):
            sheet.passed_over.append(number)
            continue
        if any(map(is_number, row[len(sheet.headings) :])):
            raise ClayhopError(
                f"The row has more numbers than the {len(sheet.headings)} headings.",
                "If decimals are marked by commas, separate the columns by semicolons.",
                f"line {number}",
            )
        sheet.rows.append(row)
        sheet.lines.append(number)
    return sheet
