"""The window that saves part of a run, or copies it."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from textual import work
from textual.binding import Binding, BindingType
from textual.widgets import Select

from engine.reporting._exporting import ENDINGS, ExportRequest, check_fits_clipboard, render
from engine.reporting._results import Method, RunResults
from store._errors import ClayhopError, describe_os_error
from store._export import AlreadyExistsError, save_file
from store._units import StressUnit
from store.runs._folder import RunFolder
from tui._keys import in_thread
from tui.screens._dialogs import Confirmation, Dialog
from tui.widgets._bars import Text
from tui.widgets._field import Field, choice, text_input

_FORMS = ("commas and decimal points", "semicolons and decimal commas")


class ExportDialog(Dialog[str]):
    """Closes with where the export went."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("f2", "copy", show=False)]

    def __init__(
        self,
        folder: RunFolder,
        method: Method,
        label: str,
        what: str,
        unit: StressUnit,
        strains_pct: Sequence[float] | None,
    ) -> None:
        self._folder, self._method, self._unit, self._strains_pct = folder, method, unit, strains_pct
        self._what, self._form = choice(ENDINGS, what, id="what"), choice(_FORMS, _FORMS[0], id="form")
        self._file = text_input(self._usual_name(what))
        self._problem = Text(classes="problem")
        super().__init__(
            f"Export ({label})",
            "Enter saves   F2 copies   Tab moves   Esc cancels",
            Text(f"Stresses in {unit.label}. A bare name is saved in {Path.cwd()}"),
            Field("What", self._what),
            Field("CSV with", self._form),
            Field("File", self._file, classes="has-input"),
            self._problem,
        )

    def _usual_name(self, what: str) -> str:
        return f"{self._folder.name}-{what}{ENDINGS[what]}"

    def on_select_changed(self, event: Select.Changed) -> None:
        if self._file.value in map(self._usual_name, ENDINGS):
            self._file.value = self._usual_name(str(self._what.value))
        self._file.focus()

    @property
    def _request(self) -> ExportRequest:
        return ExportRequest(str(self._what.value), self._unit, self._strains_pct, self._form.value == _FORMS[1])

    @work(exclusive=True)
    async def action_copy(self) -> None:
        request = self._request
        try:
            text = await in_thread(
                lambda: check_fits_clipboard(render(RunResults(self._folder, self._method), request))
            )
        except (ClayhopError, OSError) as error:
            self._problem.show(str(error))
        else:
            self.app.copy_to_clipboard(text)
            self.dismiss("Sent to the terminal's clipboard. In tmux that needs `set -g set-clipboard on`.")

    @work(exclusive=True)
    async def on_input_submitted(self) -> None:
        try:
            path = Path(self._file.value.strip()).expanduser().absolute()
            try:
                await in_thread(self._save, self._request, path, overwrite=False)
            except AlreadyExistsError:
                if not await self.app.push_screen_wait(Confirmation("Overwrite the file?", [f"{path} exists."])):
                    return
                await in_thread(self._save, self._request, path, overwrite=True)
        except OSError as error:
            self._problem.show(str(describe_os_error(error)))
        except (ClayhopError, RuntimeError) as error:  # RuntimeError: ~name is nobody's home
            self._problem.show(str(error))
        else:
            self.dismiss(str(path))

    def _save(self, request: ExportRequest, path: Path, *, overwrite: bool) -> None:
        save_file(render(RunResults(self._folder, self._method), request), path, overwrite=overwrite)
