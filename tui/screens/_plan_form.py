"""What the screens that edit a plan share, and the one for a live run's later stages."""

from typing import ClassVar, TypeVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import Screen
from textual.widget import Widget

from engine.plans._changes import editable_while_running, edited_plan, review_of_change
from engine.plans._check import check_plan
from store._errors import ClayhopError
from store._toml import dump_document
from store.plans._plan import Plan
from store.profiles._profile import RigProfile
from tui._plan_draft import PlanDraft
from tui.screens._dialogs import Confirmation, Notice
from tui.widgets._bars import KeyBar, Text, TitleBar
from tui.widgets._plan_editor import EDITOR_KEYS, PlanEditor

Answer = TypeVar("Answer")

_HELP = f"""\
Tab ↓  Shift+Tab ↑   move between fields
Enter or F2      go to the confirmation
{EDITOR_KEYS}
F8               save a new run's plan as a template
Esc              leave, with nothing done

Quantities need a unit: 80 mm, 3.65 kg/cm2, 0.005 mm/min, 20 h, 12 %.
An empty field takes its default, which shows dimly.
Your own templates and rigs go in the store's plans/ and rigs/ folders."""


class _Fields(VerticalScroll, inherit_bindings=False):
    """Leaves the arrow keys to move between fields; it scrolls to the field that has the focus."""


class PlanForm(Screen[Answer | None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "app.focus_next", show=False),
        Binding("up", "app.focus_previous", show=False),
        Binding("enter,ctrl+s,f2", "accept", "Go on", key_display="Enter"),
        Binding("escape", "dismiss", "Cancel", key_display="Esc"),
        Binding("f1", "help", "Help", key_display="F1"),
    ]

    def __init__(self, editor: PlanEditor, *above: Widget) -> None:
        super().__init__()
        self.editor, self._above = editor, above
        self.title_bar, self.verdict, self.explanation = TitleBar(), Text(id="verdict"), Text(id="explanation")

    def compose(self) -> ComposeResult:
        yield from (self.title_bar, _Fields(*self._above, self.editor, id="form", can_focus=False))
        yield from (self.explanation, self.verdict, KeyBar())

    def check(self) -> None:
        raise NotImplementedError

    async def accept(self) -> None:
        raise NotImplementedError

    def on_mount(self) -> None:
        self.call_after_refresh(self.check)

    def on_plan_editor_changed(self) -> None:
        self.check()

    def on_plan_editor_explained(self, event: PlanEditor.Explained) -> None:
        self.explanation.show(event.text)

    def on_input_submitted(self) -> None:
        self.action_accept()

    @work(group="accepting")
    async def action_accept(self) -> None:
        if len([worker for worker in self.workers if worker.group == "accepting"]) == 1:
            self.check()
            await self.accept()

    def action_help(self) -> None:
        self.app.push_screen(Notice("The plan", [_HELP]))


class LiveEditScreen(PlanForm[str]):
    """Closes with the whole plan as text, once the operator has seen what changes and agreed."""

    AUTO_FOCUS = "Input, _Heading"

    def __init__(self, plan: Plan, profile: RigProfile, number: int, origin: str) -> None:
        super().__init__(PlanEditor(PlanDraft(plan), number, editable_while_running(plan.stages[number - 1])))
        self._plan, self._profile, self._index, self._origin = plan, profile, number - 1, origin
        self._new: Plan | None = None

    def check(self) -> None:
        self.title_bar.show("This stage and those to come", self._origin)
        try:
            new = self.editor.draft.build()
            errors = check_plan(new, self._profile).errors
        except ClayhopError as error:
            new, errors = self._plan, [error]
        self._new = None if errors else new
        self.verdict.show(
            "\n".join(self.editor.mark(errors)) or "The run goes on meanwhile. Enter shows what would change."
        )

    async def accept(self) -> None:
        if not self._new:
            self.app.bell()
            return
        text = dump_document(self._new).decode()
        try:
            lines = review_of_change(self._plan, edited_plan(self._plan, self._index, text), self._profile, self._index)
        except ClayhopError as error:
            self.verdict.show(f"! {error}")
            return
        if await self.app.push_screen_wait(Confirmation(f"Change the live plan? ({self._origin})", lines)):
            self.dismiss(text)
