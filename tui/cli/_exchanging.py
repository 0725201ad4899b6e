"""Commands that bring files in and hand files on."""

import base64
import sys
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter
from msgspec.structs import replace

from store._errors import ClayhopError
from store._export import save_file
from store._toml import read_document
from store._units import LENGTH, PRESSURE, find_stress_unit, parse_quantity, parse_strains
from tui.cli._common import Flag, Method, RunName, Strains, TheStore, Units, print_path, tell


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
    stage: int | None = None,
    mapping: str = "",
    save_mapping: str = "",
    corrections: Path | None = None,
    consolidation: str = "",
    name: str = "",
    origin: Literal["imported", "published", "simulated"] = "imported",
    source: str = "",
    store: TheStore,
) -> None:
    """Make a run from a table, labelled points or a log, and print its folder.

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
        The number of the shear stage, in a file with several.
    mapping
        The name of a saved mapping to start from.
    save_mapping
        Save the --map, --sheet and --stage of this import under a name.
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
    from engine.importing._importing import Import, ImportRequest, SavedMapping
    from engine.importing._stresses import ImportCorrections

    saved = SavedMapping.load(store, mapping) if mapping else SavedMapping()
    saved = replace(
        saved,
        maps=(*saved.maps, *(maps or ())),
        sheet=sheet or saved.sheet,
        stage=saved.stage if stage is None else stage,
    )
    stress_kpa = parse_quantity(consolidation, PRESSURE) if consolidation else None
    settings = read_document(corrections, ImportCorrections) if corrections else None
    reading = Import(ImportRequest(file, saved, height, diameter, settings, name, origin, source, stress_kpa))
    reading.read()
    for text in [*reading.notes, *([f"Saved {saved.save(store, save_mapping)}."] if save_mapping else [])]:
        tell(text)
    print_path(reading.store_in(store).path)
