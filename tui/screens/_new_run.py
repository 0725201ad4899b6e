"""The form that starts a run."""

import asyncio
from datetime import datetime, timedelta
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup, VerticalScroll
from textual.screen import Screen
from textual.widgets import Input, Select

from engine.plans._check import PlanCheck, check_plan
from engine.runner._launch import found_under_pressure
from engine.runner._logout import logout_warning
from rig._clock import parse_speed
from rig.sim._soil import DEFAULT_SOIL, built_in_soils
from store._catalog import Store
from store._errors import ClayhopError
from store._units import format_duration
from store.plans._plan import stage_kind
from store.runs._folder import RunFolder
from tui._plan_draft import PlanDraft
from tui._preview import preview_lines
from tui._setup import RunRequest, load_profile, take_down_request, usual_speed
from tui.screens._dialogs import Confirmation, Notice
from tui.widgets._bars import KeyBar, Text, TitleBar
from tui.widgets._field import Field, choice, text_input

_HELP = """\
Tab, Shift+Tab   move between fields
Enter            open a list; in a text field, go to the confirmation
Esc              leave without starting

Quantities need a unit: 80 mm, 3.65 kg/cm2, 0.005 mm/min, 20 h, 12 %.
Levels are values of σ1′, highest first: 333, 265 kPa.
Your own templates and rigs go in the store's plans/ and rigs/ folders."""


class NewRunScreen(Screen[RunFolder | None]):
    AUTO_FOCUS = "#template"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("tab", "app.focus_next", "Next field"),
        Binding("down", "app.focus_next", show=False),
        Binding("up", "app.focus_previous", show=False),
        Binding("ctrl+s,f2", "start", "Start", key_display="Enter/F2"),
        Binding("escape", "dismiss", "Cancel"),
        Binding("f1", "help", "Help"),
    ]

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._draft: PlanDraft | None = None
        self._template_error: ClayhopError | None = None
        self._request: RunRequest | None = None
        self._plan_check = PlanCheck()
        self._starting = False

    def compose(self) -> ComposeResult:
        yield TitleBar()
        with _Form(id="form", can_focus=False):
            yield Field("Template", choice(self._store.plans(), "cfs", id="template"))
            yield Field("Rig", choice(self._store.rigs(), "sim", id="rig"))
            yield Field("Simulated soil", choice(built_in_soils(), DEFAULT_SOIL, id="soil"), classes="simulated")
            yield Field("Speed", text_input("1", id="speed", name="speed"), classes="simulated")
            yield VerticalGroup(id="plan-fields")
        yield from (Text(id="verdict"), KeyBar())

    def _chosen(self, name: str) -> str:
        return str(self.query_one(f"#{name}", Select).value)

    async def on_select_changed(self, event: Select.Changed) -> None:
        if event.select.id == "template":
            await self._load_template()
        self._check()

    def on_input_changed(self) -> None:
        self._check()

    def on_input_submitted(self) -> None:
        self.action_start()

    async def _load_template(self) -> None:
        """What was typed about the specimen outlasts a change of template."""
        typed = self._texts()
        kept = {
            field.key: typed[field.key]
            for field in (self._draft.fields if self._draft else ())
            if field.stage is None and typed.get(field.key, field.text) != field.text
        }
        holder = self.query_one("#plan-fields")
        await holder.remove_children()
        try:
            self._draft = draft = PlanDraft.read(self._store.plans()[self._chosen("template")])
        except ClayhopError as error:
            self._draft, self._template_error = None, error
            return
        if draft.template.simulated_soil in built_in_soils():
            self.query_one("#soil", Select).value = draft.template.simulated_soil
        titles = ["Specimen", *(f"Stage {n}: {stage_kind(stage)}" for n, stage in enumerate(draft.template.stages, 1))]
        lines: list[Text | Field] = []
        for stage, title in zip([None, *range(len(titles) - 1)], titles, strict=True):
            lines.append(Text(title, classes="line section"))
            lines += [
                Field(
                    field.name.replace("_", " ").capitalize(),
                    text_input(kept.get(field.key, field.text), name=field.key),
                )
                for field in draft.fields
                if field.stage == stage
            ]
        await holder.mount_all(lines)

    def _texts(self) -> dict[str, str]:
        return {str(box.name): box.value for box in self.query("#plan-fields Input").results(Input)}

    def _check(self) -> None:
        errors = self._build_request()
        keys = [field.key if self._draft and (field := self._draft.field_for(each)) else each.key for each in errors]
        labels = {}
        for line in self.query(Field):
            line.mark(wrong=line.control.name in keys)
            labels[line.control.name] = line.label
        verdict = [
            f"! {labels.get(key, key)}: {each.cause} {each.mend}" for key, each in zip(keys, errors, strict=True)
        ]
        if self._request:
            verdict = [
                f"Ready. {self._duration_text(self._request)}",
                *(f"Warning: {each}" for each in self._plan_check.warnings),
            ]
        self.query_one("#verdict", Text).show("\n".join(verdict))

    def _build_request(self) -> list[ClayhopError]:
        self._request = None
        if not self._draft:
            return [self._template_error] if self._template_error else []
        plan, errors = self._draft.build(self._texts())
        speed = self.query_one("#speed", Input).value.strip()
        try:
            profile = load_profile(self._store, self._chosen("rig"))
            self.query_one(TitleBar).show("New run", "SIMULATED" if profile.is_simulated else "")
            self.query(".simulated").set(display=bool(profile.simulator))
            speed = speed if profile.simulator else usual_speed(profile)
            parse_speed(speed)
        except ClayhopError as error:
            return [error, *errors]
        if plan is None:
            return errors
        self._plan_check = check_plan(plan, profile)
        if not self._plan_check.errors:
            self._request = RunRequest(plan, profile, self._chosen("soil") if profile.simulator else None, speed=speed)
        return self._plan_check.errors

    def _duration_text(self, request: RunRequest) -> str:
        duration_s, speed = self._plan_check.duration_s, parse_speed(request.speed or "1")
        text = f"Expected duration {format_duration(duration_s)}"
        if speed == 1:
            return f"{text}, ending about {datetime.now() + timedelta(seconds=min(duration_s, 1e10)):%a %d %b %H:%M}."
        return f"{text}, simulated in {format_duration(duration_s / speed) if duration_s > speed else 'seconds'}."

    @work
    async def action_start(self) -> None:
        if not (request := self._request) or self._starting:
            self.app.bell()
            return
        self._starting = True
        specimen = request.plan.specimen
        lines = [
            f"Specimen {specimen.name}, {specimen.height_mm:g} mm by {specimen.diameter_mm:g} mm",
            f"Rig {request.profile.name}"
            + (f": SIMULATED {request.soil or ''}" if request.profile.is_simulated else ""),
            *preview_lines(self._plan_check),
            self._duration_text(request),
            *(f"Warning: {warning}" for warning in (*self._plan_check.warnings, logout_warning()) if warning),
        ]
        try:
            if found := await asyncio.to_thread(found_under_pressure, self._store, request.profile):
                question = Confirmation(
                    "Take it down first?", [found, "With n, the new run goes to its own pressures."]
                )
                if (answer := await self.app.push_screen_wait(question)) is None:
                    return
                if answer:
                    self.dismiss(
                        await asyncio.to_thread(take_down_request(self._store, request.profile).start, self._store)
                    )
                    return
            if await self.app.push_screen_wait(Confirmation("Start this run?", lines)):
                self.query_one("#verdict", Text).show("Starting the runner…")
                self.dismiss(await asyncio.to_thread(request.start, self._store))
        except ClayhopError as error:
            self._check()
            self.app.push_screen(Notice("The run did not start", [str(error)]))
        finally:
            self._starting = False

    def action_dismiss(self, result: RunFolder | None = None) -> None:  # type: ignore[override]
        if not self._starting:
            self.dismiss(result)

    def action_help(self) -> None:
        self.app.push_screen(Notice("New run", [_HELP]))


class _Form(VerticalScroll, inherit_bindings=False):
    """Leaves the arrow keys to move between fields; it scrolls to the field that has the focus."""
