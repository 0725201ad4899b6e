"""Previews how a file would be read, and lets the operator correct it."""

import asyncio
from pathlib import Path
from typing import ClassVar

import numpy as np
from msgspec.structs import replace
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import Screen

from engine.importing._importing import Import, ImportRequest, SavedMapping
from store._catalog import Store
from store._errors import ClayhopError, suggest
from store._text import plain
from store.importers._mapping import ROLES
from store.runs._folder import RunFolder
from tui.screens._dialogs import Notice, Prompt
from tui.screens._forms import Form
from tui.widgets._bars import KeyBar, Text, TitleBar
from tui.widgets._row_list import RowList


class ImportScreen(Screen[RunFolder | None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "column", "Correct column", key_display="Enter"),
        Binding("o", "options", "Size, stage, sheet"),
        Binding("i", "finish", "Import"),
        Binding("m", "save_mapping", "Save mapping"),
        Binding("escape", "dismiss", "Cancel"),
    ]

    def __init__(self, store: Store, path: Path) -> None:
        super().__init__()
        self._store, self._path = store, path
        self._mapping = SavedMapping()
        self._size_texts = ("", "")
        self._ready: Import | None = None
        self._cells: list[list[str]] = []
        self._title, self._rows, self._verdict = TitleBar(), RowList(), Text("Reading…", classes="devices")

    def compose(self) -> ComposeResult:
        yield from (self._title, self._rows, VerticalScroll(self._verdict, id="import-notes"), KeyBar())

    def on_mount(self) -> None:
        self._title.show(f"Import {self._path.name}")
        self._read()

    @work(exclusive=True)
    async def _read(self) -> None:
        self._ready, reading = None, Import(ImportRequest(self._path, self._mapping, *self._size_texts))
        try:
            await asyncio.to_thread(reading.read)
            strain_pct, deviator_kpa = (reading.reduced.columns[name] for name in ("strain_pct", "deviator_kpa"))
            reach = f"strain to {np.nanmax(np.abs(strain_pct)):.2f} %, q to {np.nanmax(np.abs(deviator_kpa)):.1f} kPa"
            self._verdict.show("\n".join([f"Ready: {len(strain_pct)} rows, {reach}.", *reading.notes[1:]]))
            self._ready = reading
        except ClayhopError as error:
            self._verdict.show(
                f"! {error.cause.partition(' The columns are')[0]} Enter corrects a column, and o gives the size."
            )
        if channels := reading.channels:
            guessed = {
                at: (role, channels.mapping.unit_of(role, at, unit))
                for role, each in channels.mapping.candidates.items()
                for at, unit in each
            }
            roles = guessed | {each.index: (each.role, each.unit) for each in channels.used.values()}
            used = {each.index for each in channels.used.values()}
            self._cells = [
                [
                    str(at + 1),
                    plain(heading)[:30],
                    *map(plain, roles.get(at, ("", ""))),
                    "yes" * (at in used),
                    plain(channels.sheet.first_cell(at))[:20],
                ]
                for at, heading in enumerate(channels.sheet.headings)
            ]
            self._rows.show(("", "Heading", "Role", "Unit", "Used", "First value"), self._cells, [0])

    @work
    async def action_column(self) -> None:
        if not self._cells:
            return
        number, heading, role, unit, *_ = self._cells[self._rows.cursor]

        def parse(texts: dict[str, str]) -> str:
            chosen = texts["role"].strip().lower() or "ignore"
            if chosen not in ROLES:
                raise ClayhopError(f"'{chosen}' is not a role.", suggest(chosen, ROLES))
            return f"{chosen}={number}:{texts['unit'].strip()}".removesuffix(":")

        explanation = f"Roles: {', '.join(role for role in ROLES if not role.startswith('point_'))}."
        form = Form(f"Column {number}: {heading}", explanation, {"role": ("Role", role), "unit": ("Unit", unit)}, parse)
        if entry := await self.app.push_screen_wait(form):
            others = [each for each in self._mapping.maps if each.partition("=")[2].partition(":")[0] != number]
            self._mapping = replace(self._mapping, maps=(*others, entry))
            self._read()

    @work
    async def action_options(self) -> None:
        mapping = self._mapping
        fields = {
            "height": ("Height", self._size_texts[0]),
            "diameter": ("Diameter", self._size_texts[1]),
            "stage": ("Shear stage", str(mapping.stage or "")),
            "sheet": ("Sheet", mapping.sheet),
            "saved": ("Saved mapping", ""),
        }

        def parse(texts: dict[str, str]) -> tuple[SavedMapping, tuple[str, str]]:
            stage, saved = texts["stage"].strip(), texts["saved"].strip()
            if stage and not stage.isdecimal():
                raise ClayhopError(f"'{stage}' is not a stage's number.")
            typed = replace(mapping, stage=int(stage) if stage else None, sheet=texts["sheet"].strip())
            return SavedMapping.load(self._store, saved) if saved else typed, (
                texts["height"].strip(),
                texts["diameter"].strip(),
            )

        explanation = (
            f"The size is that at the start of shear. Saved mappings: {', '.join(self._store.mappings()) or 'none'}."
        )
        if answer := await self.app.push_screen_wait(Form("Options", explanation, fields, parse)):
            self._mapping, self._size_texts = answer
            self._read()

    @work
    async def action_save_mapping(self) -> None:
        prompt = Prompt("Save the mapping", "Under which name?", lambda name: self._mapping.save(self._store, name))
        if path := await self.app.push_screen_wait(prompt):
            self.app.push_screen(Notice("Saved", [str(path)]))

    @work
    async def action_finish(self) -> None:
        ready, self._ready = self._ready, None
        try:
            if ready:
                self.dismiss(await asyncio.to_thread(ready.store_in, self._store))
        except ClayhopError as error:
            self._ready = ready
            self.app.push_screen(Notice("Not imported", [str(error)]))
