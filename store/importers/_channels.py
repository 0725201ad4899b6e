"""A file's columns as channels in the inside units."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from store._errors import ClayhopError
from store.importers._mapping import Mapping, describe_columns
from store.importers._sheet import read_sheet


class Channels:
    def __init__(self, path: Path, maps: Sequence[str]) -> None:
        self._sheet = read_sheet(path)
        self._mapping = Mapping(self._sheet.headings, maps)
        self.lines = np.array(self._sheet.lines)
        self.passed_over = self._sheet.passed_over

    def has(self, *roles: str) -> bool:
        return self._mapping.has(*roles)

    def was_mapped(self, role: str) -> bool:
        return role in self._mapping.chosen_by_hand

    def values(self, role: str) -> NDArray[np.float64]:
        """All NaN if the file has no such column."""
        if not self.has(role):
            return np.full(len(self.lines), np.nan)
        column = self._mapping.column(role)
        return self._sheet.numbers(column.index) * column.factor

    def texts(self, role: str) -> list[str]:
        return self._sheet.texts(self._mapping.column(role).index) if self.has(role) else [""] * len(self.lines)

    def missing(self, what: str, example: str) -> ClayhopError:
        return ClayhopError(
            f"No column gives {what}. {describe_columns(self._sheet.headings)}",
            f"Say which does, by name or number, like --map {example}.",
        )

    def describe(self) -> str:
        used = sorted(self._mapping.used.items(), key=lambda pair: pair[1].index)
        return "Read " + ", ".join(f"'{column.heading or column.index + 1}' as {role}" for role, column in used) + "."
