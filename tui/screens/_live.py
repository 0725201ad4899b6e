"""Watching and steering a live run."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from textual import work
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup
from textual.widget import Widget

from engine._launch import resume_run, stop_run
from store._commands import Action, send_command
from store._errors import ClayhopError
from store._records import LIVE_STATES
from tui._snapshot import Snapshot
from tui._wording import event_cells, operator_text
from tui.screens._dialogs import Confirmation, Notice, Prompt
from tui.screens._entry import EntryDialog
from tui.screens._run import RunScreen
from tui.widgets._bars import Banner, Text
from tui.widgets._live_panels import LivePanels

_OFFERED_WHILE = {
    "pause": ("running",),
    "resume": ("paused", "faulted", "interrupted"),
    "send": LIVE_STATES,
    "note": LIVE_STATES,
    "enter": LIVE_STATES,
    "stop": (*LIVE_STATES, "interrupted"),
}


class LiveScreen(RunScreen):
    HELP_TEXT = """\
p  r     pause (frame stopped, σ1′ held) and resume
h        hop to the next level now
t  d     take a point now; discard the latest point
Enter    on a manual rig: confirm the instructions and type a reading
a        clear the notices
n        add a note to the event log
s        stop the run for good, after a confirmation
v        review: leave points out, choose strains, export
"""
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "pause", "Pause"),
        Binding("r", "resume", "Resume"),
        Binding("h", "send('hop')", "Hop"),
        Binding("t", "send('take_point')", "Take"),
        Binding("d", "send('discard_point')", "Discard"),
        Binding("a", "send('acknowledge')", show=False),
        Binding("enter", "enter", show=False),
        Binding("n", "note", "Note"),
        Binding("s", "stop", "Stop"),
        Binding("v", "dismiss('review')", "Review"),
        Binding("question_mark,f1", "help", "Help"),
        Binding("q", "app.quit", "Quit"),
    ]

    def heading(self) -> Widget:
        return VerticalGroup(Banner(id="by-hand"), LivePanels(), Text(id="last-event", classes="line"))

    def show_heading(self, run: Snapshot) -> None:
        by_hand = operator_text(run.status)
        by_hand += " Press Enter." if by_hand.startswith("DO NOW") and run.status.pid else ""
        self.query_one("#by-hand", Banner).announce(by_hand, alarm=by_hand.startswith("DO NOW"))
        self.query_one(LivePanels).show(run, self.preferences.unit)
        self.query_one("#last-event", Text).show("  ".join(event_cells(run.events[-1])))

    def usual_view(self, run: Snapshot) -> str:
        return "4" if run.status.stage == "consolidate" else "1"

    def state_text(self, run: Snapshot) -> str:
        return {
            "paused": "PAUSED: the frame is stopped and the stresses are held. Press r to resume.",
            "finished": "FINISHED. Press v to review and export.",
            "stopped": "STOPPED. Press v to review and export.",
        }.get(run.status.state, "")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in _OFFERED_WHILE or bool(
            self.may_control and self.run and self.run.status.state in _OFFERED_WHILE[action]
        )

    @work
    async def _ask_runner(self, request: Callable[[], str]) -> None:
        try:
            await asyncio.to_thread(request)
        except ClayhopError as error:
            self.app.push_screen(Notice(f"Not done ({self.origin})", [str(error)]))
        self.reread()

    def action_send(self, action: Action, text: str = "") -> None:
        self._ask_runner(partial(send_command, self.folder, action, text))

    def action_pause(self) -> None:
        self.action_send("pause")

    def action_resume(self) -> None:
        self._ask_runner(partial(resume_run, self.folder))

    @work
    async def action_enter(self) -> None:
        run = self.run
        if run and run.manifest.rig and (run.status.instructions or run.manifest.rig.typed_channels):
            values = await self.app.push_screen_wait(EntryDialog(run.manifest.rig, run.status.instructions))
            if values is not None:
                self._ask_runner(partial(send_command, self.folder, "enter", " ".join(run.status.instructions), values))

    @work
    async def action_note(self) -> None:
        prompt = Prompt(f"Add a note ({self.origin})", "It goes into the event log with your name.", str.strip)
        if text := await self.app.push_screen_wait(prompt):
            self.action_send("note", text)

    @work
    async def action_stop(self) -> None:
        lines = [
            f"{self.folder.name} ({self.origin})",
            "The frame stops and the pressures are held. A stopped run cannot be resumed, and the specimen "
            "cannot be tested again. To halt for a while, pause instead.",
        ]
        if await self.app.push_screen_wait(Confirmation("Stop this run for good?", lines)):
            self._ask_runner(partial(stop_run, self.folder))
