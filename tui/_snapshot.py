"""A run at one moment. It is read off the disk in a thread, and the screens only look at it."""

from dataclasses import dataclass

from engine._results import Analysis, RunResults
from engine.analysis._table import StrengthRow
from store._closing import Closing
from store._manifest import Manifest
from store._readings import Columns
from store._records import Event, Status


@dataclass(frozen=True)
class Snapshot:
    manifest: Manifest
    status: Status
    events: list[Event]
    columns: Columns
    analysis: Analysis
    dense_rows: list[StrengthRow]
    why_no_table: str
    corrections: str
    damage: list[str]
    closing: Closing
    void_check: str

    @classmethod
    def take(cls, run: RunResults) -> "Snapshot":
        run.refresh()
        return cls(
            run.manifest,
            run.status,
            run.events,
            run.readings(),
            run.analysis,
            run.analysis.dense_rows,
            run.why_no_table(),
            run.corrections,
            run.damage,
            run.closing,
            run.void_check.describe() if run.closing.best_water_content_pct else "",
        )
