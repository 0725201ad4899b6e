"""Commands that bring files in and hand files on."""

import base64
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter
from msgspec.structs import replace

from store._errors import ClayhopError
from store._export import save_file
from store._toml import read_document
from store._units import LENGTH, PRESSURE, find_stress_unit, parse_quantity, parse_strains
from tui.cli._common import Flag, Method, RunName, Strains, TheStore, Units, print_path, tell

_PROGRESS_EVERY_S = 2.0


def export(
    run: RunName,
    /,
    *,
    what: Literal["table", "points", "readings", "events", "report", "svg", "png", "ags"] | None = None,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    strains: Strains = None,
    method: Method = "curves",
    units: Units = "kPa",
    semicolons: Flag = False,
    clipboard: Flag = False,
    force: Flag = False,
    project: str = "",
    location: str = "",
    depth: str = "",
    store: TheStore,
) -> None:
    """Write part of a run as CSV, an HTML report, a figure or an AGS4 file.

    Parameters
    ----------
    what
        What to write. If left out, it follows from the file's ending, or is the table.
    output
        The file to write; stdout if left out.
    semicolons
        CSV with semicolons and decimal commas.
    clipboard
        Copy it to the terminal's clipboard (OSC 52), which works over SSH.
    force
        Overwrite the file if it exists.
    project
        For AGS4: the project's identifier.
    location
        For AGS4: the borehole or pit.
    depth
        For AGS4: the depth to the top of the sample, like 2.5m.
    """
    from engine.reporting._ags import SampleIdentity
    from engine.reporting._exporting import ENDINGS, ExportRequest, check_fits_clipboard, render
    from engine.reporting._results import RunResults

    results = RunResults(store.find(run), method)
    by_ending = next((kind for kind, ending in ENDINGS.items() if output and output.suffix.lower() == ending), "table")
    identity = SampleIdentity(project, location, parse_quantity(depth, LENGTH) / 1000 if depth else None)
    strains_pct = None if strains is None else parse_strains(strains)
    content = render(
        results, ExportRequest(what or by_ending, find_stress_unit(units), strains_pct, semicolons, identity)
    )
    for problem in results.damage:
        tell(f"Warning: {problem}")
    if clipboard:
        if not sys.stderr.isatty():
            raise ClayhopError("The clipboard is the terminal's, and there is no terminal.", "Use -o FILE.")
        print(
            f"\x1b]52;c;{base64.b64encode(check_fits_clipboard(content).encode()).decode()}\a", end="", file=sys.stderr
        )
        tell("Sent to the terminal's clipboard. In tmux that needs `set -g set-clipboard on`.")
    elif output and str(output) != "-":
        save_file(content, output.expanduser(), overwrite=force)
        print_path(output)
    elif what == "png" and sys.stdout.isatty():
        raise ClayhopError("A picture cannot be printed.", "Use -o FILE.")
    else:
        sys.stdout.buffer.writelines(content)


def import_run(
    file: Path,
    /,
    *,
    height: str = "",
    diameter: str = "",
    maps: Annotated[list[str] | None, Parameter(name="--map", negative="")] = None,
    sheet: str = "",
    stage: str = "",
    cell: str = "",
    negate: Annotated[list[str] | None, Parameter(negative="")] = None,
    drainage: Literal["drained", "undrained"] | None = None,
    mapping: str = "",
    save_mapping: str = "",
    corrections: Path | None = None,
    consolidation: str = "",
    name: str = "",
    origin: Literal["imported", "published", "simulated"] = "imported",
    source: str = "",
    store: TheStore,
) -> None:
    """Make a run from a table, labelled points or a log, and print its folder: one for each specimen.

    Parameters
    ----------
    file
        Delimited text, GDSLAB .gds, .xlsx or .xls.
    height
        At the start of shear, like 80mm. Needed with load and displacement.
    diameter
        At the start of shear, like 35.8mm.
    maps
        ROLE=COLUMN or ROLE=COLUMN:UNIT, for a column whose heading is not understood.
    sheet
        Of a workbook.
    stage
        The shear stage, like 3, or a range, like 2-4.
    cell
        The cell pressure, like 100kPa, if it was constant and is not logged.
    negate
        A role whose sign is to be reversed.
    drainage
        Overrules what the readings suggest.
    mapping
        The name of a saved mapping to start from.
    save_mapping
        Save the --map, --sheet, --stage, --cell, --negate and --drainage of this import under a name.
    corrections
        A TOML file of corrections to apply to load and displacement.
    consolidation
        The consolidation stress, like 3.65kg/cm2, if the file does not start at it.
    name
        The run's name; the file's if left out.
    origin
        What kind of data this is. It is shown on every screen and export.
    source
        Where the data came from.
    """
    from engine.importing._importing import Import, ImportRequest
    from store.importers._mapping import SavedMapping, parse_stages
    from store.runs._description import ImportCorrections

    saved = SavedMapping.find(mapping, store.mappings()) if mapping else SavedMapping()
    saved = replace(
        saved,
        maps=(*saved.maps, *(maps or ())),
        sheet=sheet or saved.sheet,
        cell_kpa=_cell_kpa(cell) if cell else saved.cell_kpa,
        negate=tuple(dict.fromkeys((*saved.negate, *(negate or ())))),
        drainage=drainage or saved.drainage,
        **(parse_stages(stage) if stage else {}),
    )
    stress_kpa = parse_quantity(consolidation, PRESSURE) if consolidation else None
    settings = read_document(corrections, ImportCorrections) if corrections else None
    request = ImportRequest(file, saved, height, diameter, settings, name, origin, source, stress_kpa)
    with Import(store, request, _progress_teller()) as reading:
        reading.read()
        for text in reading.remarks():
            tell(text)
        if save_mapping:
            tell(f"Saved {store.save_document('mappings', save_mapping, saved)}.")
        for folder in reading.keep():
            print_path(folder.path)


def _cell_kpa(text: str) -> float:
    if (cell_kpa := parse_quantity(text, PRESSURE)) < 0:
        raise ClayhopError("A cell pressure cannot be below zero.", "Give it with compression positive.", "--cell")
    return cell_kpa


def _progress_teller() -> Callable[[float], None]:
    """It is silent on a quick import."""
    told_s = time.monotonic()

    def progress(share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > _PROGRESS_EVERY_S:
            told_s = time.monotonic()
            tell(f"Importing: {share:.0%}")

    return progress
