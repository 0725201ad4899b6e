"""The terminal application. It only watches runs and sends them commands; it never owns a rig."""

import os
from typing import ClassVar

from textual.app import App
from textual.binding import Binding, BindingType

from store._catalog import Store
from store.runs._folder import RunFolder
from tui._preferences import Preferences
from tui._terminal import SturdyDriver
from tui.screens._home import HomeScreen


class ClayhopApp(App[None]):
    TITLE = "clayhop"
    CSS_PATH = "_app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", show=False, priority=True)]

    def __init__(self, store: Store, first_run: RunFolder | None = None) -> None:
        super().__init__(driver_class=SturdyDriver)
        # Every frame of an animation would cross the SSH link.
        self.animation_level = "none"
        blocks = os.environ.get("CLAYHOP_CHARTS", "blocks" if os.environ.get("TERM") == "linux" else "")
        self._home = HomeScreen(store, Preferences(block_charts=blocks == "blocks"), first_run)

    def get_default_screen(self) -> HomeScreen:
        return self._home
