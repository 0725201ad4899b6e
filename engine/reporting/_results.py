"""A run as its readers see it, kept up to date while it grows."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal

import msgspec
import numpy as np

from engine.analysis._void_check import VoidCheck, check_void_ratio
from engine.analysis.cfs._curves import Curves, HoppedCurves, LagCurves, draw_curves
from engine.analysis.cfs._lag_fit import fit_record
from engine.analysis.cfs._table import StrengthRow, dense_table, peak_cohesion
from engine.analysis.cfs._trace import TIME
from engine.reduction._corrections import Shape, describe_corrections
from store.plans._plan import Cfs
from store.runs._closing import Closing, closing_from
from store.runs._event_log import EventFollower
from store.runs._events import Event, facts_of, of_kind
from store.runs._folder import RunFolder
from store.runs._overview import ReadingOverview
from store.runs._points import Point, points_from
from store.runs._readings import Columns, ReadingFollower
from store.runs._stage_events import (
    Consolidated,
    DrainageOpened,
    HoldStarted,
    Hopped,
    ShearStarted,
    StageEnded,
    StageStarted,
    StrainZeroed,
)

Method = Literal["curves", "lag"]
METHOD_LABELS = {"curves": "curves", "lag": "lag (checked on simulation only)"}
_BEGINNINGS = (StageStarted, DrainageOpened, HoldStarted)


class Analysis:
    """What follows from one set of points."""

    def __init__(self, points: list[Point], curve_count: int, draw: Callable[[], Curves]) -> None:
        self.points = points
        self.curve_count = curve_count
        self._draw = draw

    @cached_property
    def curves(self) -> Curves:
        return self._draw()

    @cached_property
    def dense_rows(self) -> list[StrengthRow]:
        return dense_table(self.curves)

    @property
    def peak_cohesion(self) -> StrengthRow | None:
        return peak_cohesion(self.dense_rows)


class RunResults:
    def __init__(self, folder: RunFolder, method: Method = "curves") -> None:
        self.folder = folder
        self.method = method
        self.manifest = folder.read_manifest()
        folder.check_logs()
        self._log = EventFollower(folder.events_path)
        self._review = EventFollower(folder.review_path)
        self._readings = ReadingFollower(folder.readings_path)
        self._overview = ReadingOverview(folder.readings_path)
        self._analysis: Analysis | None = None
        self.refresh()

    def refresh(self) -> None:
        self.status = self.folder.read_status(self.manifest)
        kinds = {event.kind for event in self._log.refresh() + self._review.refresh()}
        if "plan_changed" in kinds or (self.status.state in ("finished", "stopped") and not self.manifest.outcome):
            self.manifest = self.folder.read_manifest()
        if any(kind.startswith(("point_", "plan_")) for kind in kinds):
            self._analysis = None

    @property
    def events(self) -> list[Event]:
        return self._log.events + self._review.events

    def readings(self) -> Columns:
        """Reads the rows that are new since the last call."""
        self._readings.refresh()
        return self._from_true_zero(self._readings.columns())

    def _from_true_zero(self, columns: Columns) -> Columns:
        """The first rows of a shear were logged before its zero of strain was known."""
        if zeros := of_kind(self._log.events, StrainZeroed):
            times_s, columns["strain_pct"] = columns["time_s"], columns["strain_pct"].copy()
            for zero in zeros:
                is_early = (times_s >= zero.fact.from_s) & (times_s < zero.time_s)
                columns["strain_pct"][is_early] -= zero.fact.shift_pct
        return columns

    def overview(self) -> tuple[Columns, bool]:
        """Rows to chart, and whether they are only some of the readings."""
        self._overview.refresh([event.time_s for event in self._log.events if isinstance(event.fact, _BEGINNINGS)])
        return self._from_true_zero(self._overview.columns()), self._overview.is_thinned

    def use_method(self, method: Method) -> None:
        if method != self.method:
            self.method, self._analysis = method, None

    @property
    def analysis(self) -> Analysis:
        if self._analysis is None:
            points = points_from(self.events)
            stages = self.manifest.plan.stages if self.manifest.plan else ()
            counts = [len(stage.levels_kpa) for stage in stages if isinstance(stage, Cfs)]
            curve_count = max([*(counts or [2]), *(point.curve + 1 for point in points)])
            imported = self.manifest.imported
            tabulated = bool(imported and imported.layout == "table")
            draw = (
                partial(self._lag_curves, points)
                if self.method == "lag"
                else partial(draw_curves, points, tabulated=tabulated)
            )
            self._analysis = Analysis(points, curve_count, draw)
        return self._analysis

    def _lag_curves(self, points: list[Point]) -> Curves:
        # Finding hops needs parts of scipy that nothing else here does.
        from engine.analysis.cfs._visit_finder import find_visits, sound_rows

        if len({point.curve for point in points}) < 2:
            return HoppedCurves([])
        columns, hops_s = self.readings(), [event.time_s for event in of_kind(self.events, Hopped)]
        names = ("time_s", "strain_pct", "deviator_kpa", "sigma1_eff_kpa", "target_kpa")
        rows = (
            np.isfinite(columns["target_kpa"]) & (columns["time_s"] >= self.shear_started_s) if hops_s else slice(None)
        )
        trace = sound_rows(np.column_stack([columns[name][rows] for name in names]))
        fit = fit_record(trace, hops_s or [visit.trace[0, TIME] for visit in find_visits(trace)[1:]])
        return LagCurves(fit, points) if fit else HoppedCurves([])

    @property
    def damage(self) -> list[str]:
        counts = {
            self.folder.events_path.name: self._log.damaged_lines,
            self.folder.review_path.name: self._review.damaged_lines,
            self.folder.readings_path.name: max(self._readings.damaged_lines, self._overview.damaged_lines),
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
    def last_consolidation(self) -> Consolidated | None:
        """Before shear."""
        started_s = self.shear_started_s
        return next((each.fact for each in of_kind(self.events, Consolidated)[::-1] if each.time_s <= started_s), None)

    @property
    def consolidation_kpa(self) -> float:
        """σ1′ at the end of that; zero if it is not known."""
        return last.stress_kpa if (last := self.last_consolidation) else 0.0

    @property
    def shear_started_s(self) -> float:
        """Of the shear that the points belong to, or else of the last."""
        first_point_s = next((event.time_s for event in of_kind(self.events, Point)), math.inf)
        starts_s = (event.time_s for event in of_kind(self.events, ShearStarted))
        return max((time_s for time_s in starts_s if time_s <= first_point_s), default=math.inf)

    @property
    def closing(self) -> Closing:
        return closing_from(self.events)

    @property
    def void_check(self) -> VoidCheck:
        ends = facts_of(self.events, StageEnded)
        last = msgspec.convert(ends[-1], Shape, from_attributes=True) if ends else None
        return check_void_ratio(
            last, self.closing, self.manifest.plan.specimen.specific_gravity if self.manifest.plan else None
        )

    def why_no_table(self) -> str:
        """Empty if there is a table."""
        if self.analysis.curves.span_pct:
            return ""
        if self.manifest.plan and not any(isinstance(stage, Cfs) for stage in self.manifest.plan.stages):
            return "There is no table: c and φ against strain come from a cfs stage, and this run has none."
        if self.method == "lag" and self.analysis.curve_count > 1 and not self.status.pid:
            return "There is no table by the lag method: it needs readings against time that run through the hops."
        if self.analysis.curve_count == 1:
            return "There is no table from one curve. Join it with specimens at other levels as a series."
        if self.status.state in ("finished", "stopped"):
            return "There is no table: it needs accepted points on two curves over a common range of strain."
        return "There is no table yet: it starts when two curves overlap, after the second hop."
