"""A run as its readers see it, kept up to date while it grows."""

import math
from functools import cached_property

import msgspec

from engine.analysis._corrections import Shape, describe_corrections
from engine.analysis._curves import Curves, draw_curves
from engine.analysis._table import StrengthRow, dense_table, peak_cohesion
from engine.analysis._void_check import VoidCheck, check_void_ratio
from store._closing import Closing, closing_from
from store._events import EventFollower
from store._folder import RunFolder
from store._plan import Cfs
from store._readings import Columns, ReadingFollower
from store._records import Event, Point, points_from


class Analysis:
    """What follows from one set of points."""

    def __init__(self, points: list[Point], curve_count: int, *, tabulated: bool) -> None:
        self.points = points
        self.curve_count = curve_count
        self.curves: Curves = draw_curves(points, tabulated=tabulated)

    @cached_property
    def dense_rows(self) -> list[StrengthRow]:
        return dense_table(self.curves)

    @property
    def peak_cohesion(self) -> StrengthRow | None:
        return peak_cohesion(self.dense_rows)


class RunResults:
    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.manifest = folder.read_manifest()
        folder.check_logs()
        self._log = EventFollower(folder.events_path)
        self._review = EventFollower(folder.review_path)
        self._readings = ReadingFollower(folder.readings_path)
        self._analysis: Analysis | None = None
        self.refresh()

    def refresh(self) -> None:
        self.status = self.folder.read_status(self.manifest)
        kinds = {event.kind for event in self._log.refresh() + self._review.refresh()}
        if "plan_changed" in kinds:
            self.manifest = self.folder.read_manifest()
        if any(kind.startswith(("point_", "plan_")) for kind in kinds):
            self._analysis = None

    @property
    def events(self) -> list[Event]:
        return self._log.events + self._review.events

    def readings(self) -> Columns:
        """Reads the rows that are new since the last call."""
        self._readings.refresh()
        return self._readings.columns()

    @property
    def analysis(self) -> Analysis:
        if self._analysis is None:
            points = points_from(self.events)
            stages = self.manifest.plan.stages if self.manifest.plan else ()
            counts = [len(stage.levels_kpa) for stage in stages if isinstance(stage, Cfs)]
            curve_count = max([*(counts or [2]), *(point.curve + 1 for point in points)])
            imported = self.manifest.imported
            self._analysis = Analysis(points, curve_count, tabulated=bool(imported and imported.layout == "table"))
        return self._analysis

    @property
    def damage(self) -> list[str]:
        counts = {
            self.folder.events_path.name: self._log.damaged_lines,
            self.folder.review_path.name: self._review.damaged_lines,
            self.folder.readings_path.name: self._readings.damaged_lines,
        }
        return [
            f"{name} has {count} unreadable line(s), which are left out. Restore it from a backup."
            for name, count in counts.items()
            if count
        ]

    @property
    def corrections(self) -> str:
        plan, rig = self.manifest.plan, self.manifest.rig
        if plan and rig:
            return ", ".join(describe_corrections(plan.corrections, rig.apparatus, has_volume=rig.has_volume))
        notes = (event.text.partition("Corrected for: ")[2].rstrip(".") for event in self._log.events)
        return next(filter(None, notes), "none (the file has its own stress and strain)")

    @property
    def consolidation_kpa(self) -> float:
        """σ1′ at the end of the last consolidation before shear; zero if it is not known."""
        before = (
            event for event in self.events if event.kind == "consolidated" and event.time_s <= self.shear_started_s
        )
        return float([0.0, *(event.data["stress_kpa"] for event in before)][-1])

    @property
    def shear_started_s(self) -> float:
        """Of the shear that the points belong to, or else of the last."""
        first_point_s = next((event.time_s for event in self.events if event.kind == "point_taken"), math.inf)
        starts_s = (event.time_s for event in self.events if event.kind == "compression_started")
        return max((time_s for time_s in starts_s if time_s <= first_point_s), default=math.inf)

    @property
    def closing(self) -> Closing:
        return closing_from(self.events)

    @property
    def void_check(self) -> VoidCheck:
        ends = [event.data for event in self.events if event.kind == "stage_ended"]
        last = msgspec.convert(ends[-1], Shape) if ends else None
        return check_void_ratio(
            last, self.closing, self.manifest.plan.specimen.specific_gravity if self.manifest.plan else None
        )

    def why_no_table(self) -> str:
        """Empty if there is a table."""
        if self.analysis.curves.span_pct:
            return ""
        if self.manifest.plan and not any(isinstance(stage, Cfs) for stage in self.manifest.plan.stages):
            return "There is no table: c and φ against strain come from a cfs stage, and this run has none."
        if self.analysis.curve_count == 1:
            return "There is no table from one curve. Join it with specimens at other levels as a series."
        if self.status.state in ("finished", "stopped"):
            return "There is no table: it needs accepted points on two curves over a common range of strain."
        return "There is no table yet: it starts when two curves overlap, after the second hop."
