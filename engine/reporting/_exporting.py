"""Everything that a run can be written as."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from engine.reporting._ags import SampleIdentity, ags_text
from engine.reporting._grids import export_grid
from engine.reporting._report import figure_of, report_of
from engine.reporting._results import RunResults
from store._errors import ClayhopError
from store._export import csv_blocks
from store._units import StressUnit

ENDINGS = {
    "table": ".csv",
    "points": ".csv",
    "readings": ".csv",
    "events": ".csv",
    "report": ".html",
    "svg": ".svg",
    "png": ".png",
    "ags": ".ags",
}
# Many terminals drop a longer OSC 52 sequence without a word.
_CLIPBOARD_BYTES = 74_000


@dataclass(frozen=True)
class ExportRequest:
    what: str
    unit: StressUnit
    strains_pct: Sequence[float] | None = None
    semicolons: bool = False
    identity: SampleIdentity = field(default_factory=SampleIdentity)


def render(run: RunResults, request: ExportRequest) -> Iterable[bytes]:
    """Anything that can be refused is refused here, before a file is opened."""
    match request.what:
        case "report":
            return [report_of(run, request.unit, request.strains_pct).encode()]
        case "svg" | "png":
            return [figure_of(run, request.unit, request.what)]
        case "ags":
            return [ags_text(run, request.identity).encode()]
    return csv_blocks(export_grid(run, request.what, request.unit, request.strains_pct), semicolons=request.semicolons)


def check_fits_clipboard(content: Iterable[bytes]) -> str:
    whole = b""
    for block in content:
        if len(whole := whole + block) > _CLIPBOARD_BYTES or whole.startswith(b"\x89PNG"):
            raise ClayhopError("It is too large for a terminal's clipboard, or not text.", "Save it as a file.")
    return whole.decode()
