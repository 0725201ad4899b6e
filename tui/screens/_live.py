"""Watching and steering a live run."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from textual import work
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup
from textual.widget import Widget

from engine.plans._changes import editable_while_running, extended_plan
from engine.plans._check import check_plan
from engine.runner._launch import resume_run, stop_run
from store._errors import ClayhopError
from store._schema import encode_table
from store._toml import dump_document
from store.plans._plan import stage_kind
from store.runs._commands import Action, send_command
from store.runs._entries import LIVE_STATES
from tui._plan_draft import PlanDraft
from tui._setup import take_down
from tui._snapshot import Snapshot
from tui._wording import awaits_take_down, event_cells, operator_text
from tui.screens._dialogs import Confirmation, Notice, Prompt
from tui.screens._entry import EntryDialog
from tui.screens._forms import Form
from tui.screens._run import RunScreen
from tui.widgets._bars import Banner, Text
from tui.widgets._live_panels import LivePanels

_OFFERED_WHILE = {
    "pause": ("running",),
    "resume": ("paused", "faulted", "interrupted"),
    "send": LIVE_STATES,
    "note": LIVE_STATES,
    "steer": LIVE_STATES,
    "skip": LIVE_STATES,
    "extend": LIVE_STATES,
    "edit": LIVE_STATES,
    "enter": LIVE_STATES,
    "refill": LIVE_STATES,
    "take_down": (*LIVE_STATES, "finished", "stopped"),
    "stop": (*LIVE_STATES, "interrupted"),
}


class LiveScreen(RunScreen):
    HELP_TEXT = """\
p  r     pause (frame stopped, pressures held) and resume
h        hop to the next level now
t  d     take a point now; discard the latest point
Enter    on a manual rig: confirm the instructions and type a reading
a        clear the notices
k  x  e  skip or extend this stage; edit its rate or the stages to come
n        add a note to the event log
f        refill a pump, with the drain shut
w        take the specimen down: unload, shut the drain, vent
s        stop the run for good, after a confirmation
v        review: leave points out, choose strains, export
"""
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "pause", "Pause"),
        Binding("r", "resume", "Resume"),
        Binding("h", "steer('hop')", "Hop"),
        Binding("t", "steer('take_point')", "Take"),
        Binding("d", "steer('discard_point')", "Discard"),
        Binding("a", "send('acknowledge')", show=False),
        Binding("enter", "enter", show=False),
        Binding("k", "skip", show=False),
        Binding("x", "extend", show=False),
        Binding("e", "edit", show=False),
        Binding("f", "refill", show=False),
        Binding("w", "take_down", show=False),
        Binding("n", "note", "Note"),
        Binding("s", "stop", "Stop"),
        Binding("v", "dismiss('review')", "Review"),
        Binding("question_mark,f1", "help", "More keys"),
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
        return "1" if run.status.stage == "cfs" else "4"

    def state_text(self, run: Snapshot) -> str:
        if awaits_take_down(run.manifest):
            return (
                f"{run.status.state.upper()}, with the pressures held. Press w to take the specimen down, v to review."
            )
        return {
            "paused": "PAUSED: the frame is stopped and the pressures are held. Press r to resume.",
            "finished": "FINISHED. Press v to review, export and fill in the closing form.",
            "stopped": "STOPPED. Press v to review and export.",
        }.get(run.status.state, "")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "steer" and not (self.run and self.run.status.stage == "cfs"):
            return False
        if action == "take_down" and self.run and not (self.run.status.pid or awaits_take_down(self.run.manifest)):
            return False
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

    def action_steer(self, action: Action) -> None:
        self.action_send(action)

    def _send_to_stage(self, action: Action, number: int, text: str = "") -> None:
        """Names the stage, so that a command cannot fall on the next one while a window is open."""
        self._ask_runner(partial(send_command, self.folder, action, text, {"stage": number}))

    @work
    async def action_skip(self) -> None:
        if self.run:
            status = self.run.status
            lines = [f"Stage {status.stage_number}, {status.stage}, ends now. It cannot be gone back to."]
            if await self.app.push_screen_wait(Confirmation(f"Skip the rest of this stage? ({self.origin})", lines)):
                self._send_to_stage("skip", status.stage_number)

    @work
    async def action_extend(self) -> None:
        if self.run and (plan := self.run.manifest.plan):
            number = self.run.status.stage_number
            explanation = "By a time (2 h), a strain (2 %) or, in saturation, a back pressure (100 kPa)."
            prompt = Prompt(
                f"Extend stage {number} ({self.origin})",
                explanation,
                lambda text: (extended_plan(plan, number - 1, text), text),
            )
            if answer := await self.app.push_screen_wait(prompt):
                self._send_to_stage("extend", number, answer[1])

    @work
    async def action_edit(self) -> None:
        if not (self.run and (plan := self.run.manifest.plan) and (rig := self.run.manifest.rig)):
            return
        number, draft = self.run.status.stage_number, PlanDraft(plan, encode_table(plan))
        own = editable_while_running(plan.stages[number - 1])
        fields = {
            field.key: (f"{field.stage + 1} {field.name.replace('_', ' ')}", field.text)
            for field in draft.fields
            if field.stage is not None and (field.stage >= number or (field.stage == number - 1 and field.name in own))
        }

        def parse(texts: dict[str, str]) -> str:
            new, errors = draft.build(texts)
            if not new or (errors := check_plan(new, rig).errors):
                raise errors[0]
            return dump_document(new).decode()

        kinds = ", ".join(f"{at} {stage_kind(stage)}" for at, stage in enumerate(plan.stages, 1) if at >= number)
        if not fields:
            self.app.push_screen(
                Notice(f"Nothing to edit ({self.origin})", ["No later stage has settings. `clayhop edit` can add one."])
            )
        elif text := await self.app.push_screen_wait(
            Form(f"This stage and those to come ({self.origin})", kinds, fields, parse)
        ):
            self._send_to_stage("edit", number, text)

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
    async def action_refill(self) -> None:
        def parse(text: str) -> str:
            if text.strip().lower() not in ("back", "cell"):
                raise ClayhopError("Type back or cell.")
            return text.strip().lower()

        explanation = "back or cell? The frame stops and the drain shuts until you resume."
        if pump := await self.app.push_screen_wait(
            Prompt(f"Refill a pump ({self.origin})", explanation, parse, "back")
        ):
            self.action_send("refill", pump)

    @work
    async def action_take_down(self) -> None:
        lines = ["It is unloaded, the drain is shut, and the pressures are let down."]
        if self.run and self.run.status.pid:
            lines.append("The test ends here, and cannot be resumed.")
        if not await self.app.push_screen_wait(Confirmation(f"Take the specimen down? ({self.origin})", lines)):
            return
        try:
            folder = await asyncio.to_thread(take_down, self.store, self.folder)
        except ClayhopError as error:
            self.app.push_screen(Notice(f"Not done ({self.origin})", [str(error)]))
            return
        if folder != self.folder:
            self.app.push_screen(LiveScreen(self.store, folder, folder.read_manifest(), self.preferences))

    @work
    async def action_stop(self) -> None:
        lines = [
            f"{self.folder.name} ({self.origin})",
            "The frame stops and the pressures are held. A stopped run cannot be resumed, and the specimen "
            "cannot be tested again. To halt for a while, pause instead.",
        ]
        if await self.app.push_screen_wait(Confirmation("Stop this run for good?", lines)):
            self._ask_runner(partial(stop_run, self.folder))
