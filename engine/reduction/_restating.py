"""Puts into a run's events the sizes and stresses that its history gives, in place of those the controller saw."""

import dataclasses
import math
from collections.abc import Callable, Sequence

from msgspec.structs import asdict, replace

from engine.reduction._history import History
from engine.reduction._recalibration import NO_READING, Recalibration
from engine.reduction._shape import Shape
from store.runs._amendments import AmendmentsInForce
from store.runs._arrays import Row
from store.runs._description import amended
from store.runs._entries import Reading
from store.runs._events import Event, Fact
from store.runs._points import Point
from store.runs._stage_events import (
    BChecked,
    Consolidated,
    Datum,
    DrainageOpened,
    HoldEnded,
    HoldStarted,
    RateStep,
    Sized,
)


def reading_in(row: Row) -> Reading:
    """A channel that the row lacks reads zero."""
    values = (row.get(name, 0.0) for name in Reading.__struct_fields__)
    return Reading(*(value if math.isfinite(value) else 0.0 for value in values))


class _Restater:
    def __init__(self, history: History, row_at: Callable[[float], Row]) -> None:
        self._history, self._row_at = history, row_at
        self._seen = Recalibration(history.first, history.first)
        self._latest = NO_READING

    def fact(self, event: Event, shape: Shape) -> Fact:
        fact, history = event.fact, self._history
        if isinstance(fact, Point):
            return history.point(fact)
        if isinstance(fact, Datum):
            self._latest = fact.reading
        elif isinstance(fact, AmendmentsInForce):
            self._seen = Recalibration(history.first, amended(history.first, fact.changes))
        elif isinstance(fact, Consolidated):
            return replace(self._consolidated(fact, shape, event.time_s), **asdict(shape))
        elif isinstance(fact, Sized):
            return replace(fact, **asdict(shape))
        elif isinstance(fact, DrainageOpened):
            return replace(fact, volume_mm3=self._now(volume_mm3=fact.volume_mm3).volume_mm3)
        elif isinstance(fact, BChecked):
            b_value = fact.b_value * self._ratio("pore_kpa") / self._ratio("cell_kpa")
            return BChecked(b_value, fact.back_kpa and self._now(pore_kpa=fact.back_kpa).pore_kpa)
        elif isinstance(fact, HoldStarted):
            return HoldStarted(fact.deviator_kpa + self._shifts(event.time_s)[1])
        elif isinstance(fact, HoldEnded | RateStep):
            strain_pct, deviator_kpa = self._shifts(event.time_s)
            return replace(fact, strain_pct=fact.strain_pct + strain_pct, deviator_kpa=fact.deviator_kpa + deviator_kpa)
        return fact

    def _now(self, **seen: float) -> Reading:
        return self._history.recalibration.apply(self._seen.undo(replace(NO_READING, **seen)))

    def _ratio(self, name: str) -> float:
        return float(getattr(self._history.recalibration.ratios, name) / getattr(self._seen.ratios, name))

    def _shifts(self, time_s: float) -> tuple[float, float]:
        """Of the strain and of q: what the row of that moment now gives, less what was logged in it."""
        row, span = self._row_at(time_s), self._history.span_at(time_s)
        if not (row and span and span.reducer and math.isfinite(row["strain_pct"])):
            return 0.0, 0.0
        strain_pct, deviator_kpa, *_ = self._history.reduce(span, reading_in(row))
        return round(strain_pct - row["strain_pct"], 4), round(deviator_kpa - row["deviator_kpa"], 2)

    def _consolidated(self, fact: Consolidated, shape: Shape, time_s: float) -> Consolidated:
        history, latest = self._history, self._latest
        fact = replace(fact, outflow_mm3=fact.outflow_mm3 * self._ratio("volume_mm3"))
        span = history.span_at(time_s)
        if fact.stress_ratio is not None and span and span.reducer:
            _, deviator_kpa, sigma3_kpa, _ = history.reduce(span, latest)
            stress_kpa = sigma3_kpa + deviator_kpa
            return replace(fact, stress_kpa=stress_kpa, stress_ratio=stress_kpa / max(sigma3_kpa, 1.0))
        seen, now = self._seen.apply(latest), history.recalibration.apply(latest)
        shift_kpa = (now.cell_kpa - now.pore_kpa) - (seen.cell_kpa - seen.pore_kpa)
        is_radial = history.description.specimen and history.description.specimen.drains == "side"
        # cv goes with the square of the drainage path.
        scale = shape.area_mm2 / fact.area_mm2 if is_radial else (shape.height_mm / fact.height_mm) ** 2
        return replace(
            fact,
            stress_kpa=fact.stress_kpa + shift_kpa,
            cv_casagrande_m2_per_year=fact.cv_casagrande_m2_per_year and fact.cv_casagrande_m2_per_year * scale,
            cv_taylor_m2_per_year=fact.cv_taylor_m2_per_year and fact.cv_taylor_m2_per_year * scale,
        )


def restated(history: History, events: Sequence[Event], row_at: Callable[[float], Row]) -> list[Event]:
    """`events` are those that the history was made from. Their texts stay as they were logged."""
    restater, result = _Restater(history, row_at), []
    for event, shape in zip(events, history.shapes, strict=True):
        fact = restater.fact(event, shape)
        if not isinstance(fact, Datum):
            result.append(event if fact is event.fact else dataclasses.replace(event, fact=fact))
    return result
