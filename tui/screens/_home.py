"""The list of runs."""

import asyncio
import contextlib
import gc
import importlib
import os
from pathlib import Path
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Input

from store._catalog import Listing, Store, describe_run
from store._errors import ClayhopError, describe_os_error
from store.runs._folder import RunFolder
from tui._preferences import Preferences
from tui._wording import RUN_LIST_HEADINGS, run_list_cells
from tui.screens._dialogs import Notice, Prompt
from tui.widgets._bars import Banner, KeyBar, Text, TitleBar
from tui.widgets._field import text_input
from tui.widgets._row_list import RowList

_POLL_S, _FIRST_FRAME_S = 2.0, 0.2
_ROWS_AROUND_THE_LIST = 5
_HELP = """\
↑ ↓      choose a run
Enter    open it: live if it has not ended, otherwise in review
n        start a new run
Space    mark a run, or unmark it
c        compare the marked runs, or calculate
i        import a file
r        check, zero, calibrate and jog a rig
/        search names, states, sources and dates; Esc clears the search
q        quit; live runs go on"""


def _existing_file(text: str) -> Path:
    if not os.path.isfile(name := os.path.expanduser(text.strip())):  # noqa: PTH111, PTH113 (they never raise)
        raise ClayhopError(f"There is no file {name}.")
    return Path(name)


def _details(listing: Listing) -> str:
    if not (manifest := listing.manifest):
        return listing.problem
    words = (manifest.title, manifest.plan.title if manifest.plan else "", manifest.source, manifest.created_by)
    return ". ".join(filter(None, words))


class HomeScreen(Screen[None]):
    AUTO_FOCUS = "RowList"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", show=False),
        Binding("n", "new_run", "New"),
        Binding("space", "mark", "Mark"),
        Binding("c", "compare", "Compare"),
        Binding("i", "import", "Import"),
        Binding("r", "rigs", "Rigs"),
        Binding("slash", "search", "Search"),
        Binding("escape", "clear_search", show=False),
        Binding("down", "move(1)", show=False),
        Binding("up", "move(-1)", show=False),
        Binding("question_mark,f1", "help", "Help"),
        Binding("q", "app.quit", "Quit"),
    ]

    def __init__(self, store: Store, preferences: Preferences, first_run: RunFolder | None) -> None:
        super().__init__()
        self._store = store
        self._preferences = preferences
        self._first_run = first_run
        self._has_started = False
        self._loading = asyncio.Lock()
        self._listings: list[Listing] = []
        self._matches: list[Listing] = []
        self._marked: list[RunFolder] = []
        self._rows = RowList()
        self._search = text_input(id="search", hint="Enter opens a run. Press / to search")

    def compose(self) -> ComposeResult:
        yield from (TitleBar(), Banner(), self._search, self._rows, Text(id="details", classes="remarks"))
        yield KeyBar()

    def on_mount(self) -> None:
        self.query_one(TitleBar).show(f"clayhop  {self._store.root}")
        self.set_interval(_POLL_S, self.on_screen_resume)
        with contextlib.suppress(OSError):  # the full listing will report it
            self._listings = self._store.list_newest(self.app.size.height - _ROWS_AROUND_THE_LIST)
            self._filter(keep_cursor=False)
        # The rest waits, so as not to share the processor with the first frame.
        self.set_timer(_FIRST_FRAME_S, self._finish_starting)
        if self._first_run:
            self.call_after_refresh(self._visit, self._first_run)

    @work
    async def _finish_starting(self) -> None:
        self._has_started = True
        await self._reload().wait()
        await self._load_screens()

    async def _load_screens(self) -> None:
        """These bring in numpy and scipy, which the first frame should not wait for, nor two threads import at once."""
        async with self._loading:
            for module in ("tui.screens._review", "tui.screens._live"):
                await asyncio.to_thread(importlib.import_module, module)
            gc.freeze()  # modules last for ever, and scanning them would stall a key now and then

    def on_screen_resume(self) -> None:
        if self._has_started and self.is_active and not any(worker.group == "listing" for worker in self.workers):
            self._reload()

    @work(group="listing")
    async def _reload(self) -> None:
        banner, title = self.query_one(Banner), self.query_one(TitleBar)
        try:
            last, self._listings = self._listings, await asyncio.to_thread(self._store.list_runs)
        except OSError as error:
            banner.announce(f"Cannot list the runs. {describe_os_error(error)}", alarm=True)
            return
        stalled = [each for each in self._listings if each.state in ("faulted", "interrupted")]
        text = "; ".join(f"{each.folder.name} is {each.state.upper()}" for each in stalled)
        if len(text) > len(banner.text):
            self.app.bell()
        banner.announce(text, alarm=True)
        live = sum(listing.is_live for listing in self._listings)
        title.show(f"clayhop  {self._store.root}", f"{live} live")
        if self._listings != last:
            self._filter(keep_cursor=len(last) == len(self._listings) or self._rows.cursor > 0)

    def _filter(self, *, keep_cursor: bool) -> None:
        chosen = self._chosen.folder if keep_cursor and self._chosen else None
        words = self._search.value.casefold().split()
        found = [
            (listing, cells)
            for listing in self._listings
            if (cells := run_list_cells(listing))
            and all(word in " ".join([*cells, _details(listing)]).casefold() for word in words)
        ]
        self._matches = [listing for listing, _ in found]
        self._rows.show(
            ("", *RUN_LIST_HEADINGS), [["*" * (listing.folder in self._marked), *cells] for listing, cells in found]
        )
        row = next((row for row, listing in enumerate(self._matches) if listing.folder == chosen), 0)
        if row != self._rows.cursor:
            self._rows.move_to(row)

    @property
    def _chosen(self) -> Listing | None:
        return self._matches[self._rows.cursor] if self._matches else None

    def on_row_list_cursor_moved(self) -> None:
        self.query_one("#details", Text).show(
            _details(self._chosen) if self._chosen else "No run matches. Esc clears the search."
        )

    def on_input_changed(self) -> None:
        self._filter(keep_cursor=False)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._rows.focus()
        self.action_open()

    def action_search(self) -> None:
        self._search.focus()

    def action_clear_search(self) -> None:
        self._search.clear()
        self._rows.focus()

    def action_move(self, rows: int) -> None:
        self._rows.focus().action_move(rows)

    def action_open(self) -> None:
        if self._chosen:
            self._visit(self._chosen.folder)

    @work
    async def _visit(self, folder: RunFolder, *, just_started: bool = False) -> None:
        await self._load_screens()
        from tui.screens._live import LiveScreen
        from tui.screens._review import ReviewScreen

        listing = describe_run(folder)
        if not listing.manifest:
            self.app.push_screen(Notice(f"{folder.name} cannot be opened", [listing.problem]))
            return
        wanted: str | None = "review" if listing.state in ("finished", "stopped") and not just_started else "live"
        while wanted:
            screen = LiveScreen if wanted == "live" else ReviewScreen
            wanted = await self.app.push_screen_wait(screen(self._store, folder, listing.manifest, self._preferences))

    @work
    async def action_new_run(self) -> None:
        await self._load_screens()
        from tui.screens._new_run import NewRunScreen

        if folder := await self.app.push_screen_wait(NewRunScreen(self._store)):
            self._visit(folder, just_started=True)

    def action_mark(self) -> None:
        if self._chosen and self._chosen.manifest:
            folder = self._chosen.folder
            self._marked = [each for each in self._marked if each != folder] + [folder] * (folder not in self._marked)
            self._filter(keep_cursor=True)
            self._rows.action_move(1)

    @work
    async def action_compare(self) -> None:
        await self._load_screens()
        from tui.screens._finding import AnalysisMenu, FindingScreen

        count = len(self._marked)
        menu = (
            AnalysisMenu(f"Compare {count} marked run(s)", "several runs", "no run")
            if count
            else AnalysisMenu("Calculators (Space marks runs to compare)", "no run")
        )
        if chosen := await self.app.push_screen_wait(menu):
            self.app.push_screen(
                FindingScreen(self._store, self._preferences, chosen, self._marked if chosen[1] != "no run" else [])
            )

    @work
    async def action_import(self) -> None:
        await self._load_screens()
        from tui.screens._import import ImportScreen

        path = await self.app.push_screen_wait(
            Prompt("Import", f"Which file? A bare name is looked for in {Path.cwd()}", _existing_file)
        )
        if path and (folder := await self.app.push_screen_wait(ImportScreen(self._store, path))):
            self._visit(folder)

    @work
    async def action_rigs(self) -> None:
        await self._load_screens()
        from tui.screens._rig import RigScreen

        self.app.push_screen(RigScreen(self._store))

    def action_help(self) -> None:
        self.app.push_screen(Notice("Keys", [_HELP]))
