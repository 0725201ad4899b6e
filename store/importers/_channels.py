"""A file's columns as channels in the inside units."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from store._errors import ClayhopError, describe_os_error, suggest
from store._files import line_reader
from store._units import LENGTH, TIME, parse_quantity
from store.importers._mapping import TEXT_ROLES, Column, Mapping, describe_columns, split_heading
from store.importers._sheet import Sheet
from store.importers._times import is_time, parse_times
from store.importers._workbook import is_workbook, read_workbook

_MAX_BYTES = 2**32
# No test runs to 60 %, and few stop before 0.6 %.
_LARGEST_FRACTION = 0.6


def _open_sheet(path: Path, wanted: str, notes: list[str]) -> Sheet:
    if not is_workbook(path):
        return Sheet(line_reader(path, _MAX_BYTES))
    book = read_workbook(path)
    if wanted and wanted not in book:
        raise ClayhopError(f"There is no sheet '{wanted}'.", suggest(wanted, book), "--sheet")
    sheets = {}
    for name in [wanted] if wanted else book:
        with contextlib.suppress(ClayhopError):
            sheets[name] = Sheet(partial(iter, book[name]))
    if not sheets:
        raise ClayhopError("No sheet has rows of numbers.", "Give a table with a heading line and readings.")
    name = max(sheets, key=lambda name: (len(Mapping(sheets[name].headings, ()).candidates), len(book[name])))
    if len(book) > 1 and not wanted:
        notes.append(f"Of the sheets {', '.join(book)}, '{name}' has the most known columns; --sheet picks another.")
    return sheets[name]


class Channels:
    """`notes` state every reading that was a choice."""

    def __init__(self, path: Path, maps: Sequence[str], sheet_name: str = "") -> None:
        self.notes: list[str] = []
        try:
            self.sheet = sheet = _open_sheet(path, sheet_name, self.notes)
            self.mapping = mapping = Mapping(sheet.headings, maps)
            columns = {index: role for role, choices in mapping.candidates.items() for index, _ in choices}
            textual = {
                at
                for at, role in columns.items()
                if role in TEXT_ROLES or (role == "time" and is_time(sheet.first_cell(at)))
            }
            self._cells = sheet.read([index for index in columns if index not in textual], textual)
        except OSError as error:
            raise describe_os_error(error) from None
        if mapping.is_gds and not split_heading(mapping.column("time").heading)[1]:
            self.notes.append("The headings are GDSLAB's without units, so its own are taken: s, kPa, kN, mm and %.")
        self.passed_over = self._cells.passed_over
        self.rows = slice(None)
        self.used: dict[str, Column] = {}

    @property
    def lines(self) -> NDArray[np.int64]:
        return self._cells.lines[self.rows]

    def has(self, *roles: str) -> bool:
        return self.mapping.has(*roles)

    def was_mapped(self, role: str) -> bool:
        return role in self.mapping.chosen_by_hand

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def values(self, role: str) -> NDArray[np.float64]:
        """All NaN if the file has no such column."""
        if not self.has(role):
            return np.full(len(self.lines), np.nan)
        column = self.mapping.column(role)
        if error := self._cells.errors.get(column.index):
            raise error
        if column.index in self._cells.texts:
            return self._times(column)[self.rows]
        numbers = self._cells.numbers[column.index]
        self.used[role] = column = self._settle_strain(column, numbers) if role == "strain" else column
        return numbers[self.rows] * column.factor

    def peek(self, role: str) -> NDArray[np.float64]:
        """For a column that is kept, but plays no part in the result."""
        used, values = dict(self.used), self.values(role)
        self.used = used
        return values

    def _times(self, column: Column) -> NDArray[np.float64]:
        texts = self._cells.texts[column.index]
        try:
            times_s, how = parse_times(texts)
        except ValueError as error:
            where = f"line {self._cells.lines[error.args[0]]}, column '{column.heading}'"
            raise ClayhopError(
                f"'{texts[error.args[0]]}' is not a date or time.", "Write it like 2024-11-07 14:05:30.", where
            ) from None
        self.used["time"] = replace(column, unit=TIME.usual_units[0])
        self.note(how)
        return times_s

    def _settle_strain(self, column: Column, numbers: NDArray[np.float64]) -> Column:
        largest = float(np.abs(np.nan_to_num(numbers)).max(initial=0))
        is_small, other = largest <= _LARGEST_FRACTION, f"--map strain={column.index + 1}:"
        if not column.unit:
            taken, else_unit = ("a fraction", "%") if is_small else ("percent", "fraction")
            self.note(
                f"The strain has no unit. It reaches {largest:g}, so it is taken as {taken}; "
                f"{other}{else_unit} overrules that."
            )
            return replace(column, unit="fraction" if is_small else "%")
        if is_small and column.factor == 1 and not self.was_mapped("strain"):
            self.note(
                f"Warning: the strain reaches only {largest:g} %. If it is really a fraction, give {other}fraction."
            )
        return column

    def texts(self, role: str) -> list[str]:
        """Empty if the file has no such column."""
        if not self.has(role):
            return []
        self.used[role] = column = self.mapping.column(role)
        return self._cells.texts[column.index][self.rows]

    def length_in_preamble_mm(self, *words: str) -> float | None:
        for key, text in self.sheet.preamble.items():
            name, unit = split_heading(key)
            if re.fullmatch(rf"(initial |sample |specimen )*({'|'.join(words)})", name.strip(" :").lower()):
                with contextlib.suppress(ClayhopError):
                    return parse_quantity(f"{text} {unit}", LENGTH)
        return None

    def missing(self, what: str, example: str) -> ClayhopError:
        return ClayhopError(
            f"No column gives {what}. {describe_columns(self.sheet.headings)}",
            f"Say which does, by name or number, like --map {example}.",
        )

    def describe(self) -> str:
        used = sorted(self.used.values(), key=lambda column: column.index)
        return "Read " + ", ".join(f"'{each.heading or each.index + 1}' as {each.role}" for each in used) + "."
