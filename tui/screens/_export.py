"""The window that saves part of a run as CSV."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import cast, get_args

from textual import work
from textual.widgets import Select

from engine._grids import Exportable, export_grid
from engine._results import RunResults
from store._errors import ClayhopError, describe_os_error
from store._export import AlreadyExistsError, save_csv
from store._folder import RunFolder
from store._units import StressUnit
from tui.screens._dialogs import Confirmation, Dialog
from tui.widgets._bars import Text
from tui.widgets._field import Field, choice, text_input


class ExportDialog(Dialog[Path]):
    def __init__(
        self, folder: RunFolder, label: str, what: Exportable, unit: StressUnit, strains_pct: Sequence[float] | None
    ) -> None:
        self._folder, self._unit, self._strains_pct = folder, unit, strains_pct
        self._what = choice(get_args(Exportable), what, id="what")
        self._file = text_input(self._usual_name(what))
        self._problem = Text(classes="problem")
        super().__init__(
            f"Export CSV ({label})",
            "Enter saves   Tab moves   Esc cancels",
            Text(f"Stresses in {unit.label}. A bare name is saved in {Path.cwd()}"),
            Field("What", self._what),
            Field("File", self._file, classes="has-input"),
            self._problem,
        )

    def _usual_name(self, what: str) -> str:
        return f"{self._folder.name}-{what}.csv"

    def on_select_changed(self, event: Select.Changed) -> None:
        if self._file.value in map(self._usual_name, get_args(Exportable)):
            self._file.value = self._usual_name(str(event.value))
        self._file.focus()

    @work(exclusive=True)
    async def on_input_submitted(self) -> None:
        try:
            path = Path(self._file.value.strip()).expanduser().absolute()
            try:
                await asyncio.to_thread(self._save, path, overwrite=False)
            except AlreadyExistsError:
                if not await self.app.push_screen_wait(Confirmation("Overwrite the file?", [f"{path} exists."])):
                    return
                await asyncio.to_thread(self._save, path, overwrite=True)
        except OSError as error:
            self._problem.show(str(describe_os_error(error)))
        except (ClayhopError, RuntimeError) as error:  # RuntimeError: ~name is nobody's home
            self._problem.show(str(error))
        else:
            self.dismiss(path)

    def _save(self, path: Path, *, overwrite: bool) -> None:
        what = cast(Exportable, self._what.value)
        save_csv(export_grid(RunResults(self._folder), what, self._unit, self._strains_pct), path, overwrite=overwrite)
