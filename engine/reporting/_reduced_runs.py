"""Turns a run's files into the record that the analyses take."""

import math

import numpy as np
from msgspec.structs import replace

from engine.analysis._reduced_test import ReducedTest, Shear, ShearKind
from engine.analysis.cfs._trace import Array
from engine.reporting._results import RunResults
from store.plans._plan import Cfs
from store.runs._events import of_kind
from store.runs._readings import Columns
from store.runs._stage_events import Consolidated, ShearStarted, StageStarted

# With no plan to say so, σ3′ that stays within this share of the rise in q was drained.
_DRAINED_SHARE = 0.05


def _kind(run: RunResults, stages: Array, deviator_kpa: Array, sigma3_kpa: Array) -> ShearKind:
    if not (plan := run.manifest.plan):
        wander_kpa = np.ptp(np.percentile(sigma3_kpa, [2, 98]))
        return (
            "CFS"
            if run.analysis.points
            else "drained"
            if wander_kpa < _DRAINED_SHARE * np.ptp(deviator_kpa)
            else "undrained"
        )
    # A stage's last row already bears the next stage's number.
    specs = [plan.stages[int(number) - 1] for number in np.unique(stages[: max(len(stages) - 2, 1)])]
    if any(isinstance(spec, Cfs) for spec in specs):
        return "CFS"
    is_undrained = {
        getattr(spec, "drainage", "drained") == "undrained" for spec in specs if hasattr(spec, "end_strain_pct")
    }
    return "mixed" if len(is_undrained) > 1 else "undrained" if True in is_undrained else "drained"


def _shear(run: RunResults, rows: Columns, volume_mm3: float) -> Shear:
    deviator_kpa, sigma3_kpa = rows["deviator_kpa"], rows["sigma1_eff_kpa"] - rows["deviator_kpa"]
    kind, pore_kpa = _kind(run, rows["stage"], deviator_kpa, sigma3_kpa), rows["pore_kpa"]
    excess_kpa = pore_kpa - pore_kpa[0] if np.isfinite(pore_kpa[0]) else sigma3_kpa[0] - sigma3_kpa
    volume_pct = (rows["volume_mm3"] - rows["volume_mm3"][0]) / volume_mm3 * 100 * (kind != "undrained")
    return Shear(kind, rows["time_s"], rows["strain_pct"], deviator_kpa, sigma3_kpa, excess_kpa, volume_pct)


def _shears(run: RunResults) -> list[Shear]:
    columns = run.readings()
    known = np.isfinite(columns["strain_pct"] + columns["deviator_kpa"] + columns["sigma1_eff_kpa"])
    starts = of_kind(run.events, ShearStarted)
    size = run.manifest.imported.specimen if run.manifest.imported else None
    pieces = [(known, size.height_mm * size.area_mm2 if size else math.nan)] if not run.manifest.plan else []
    for start, end_s in zip(starts, [*(event.time_s for event in starts[1:]), math.inf], strict=False):
        # Taking the load off for the next consolidation is no part of the shear.
        stops_s = [
            event.time_s
            for event in of_kind(run.events, StageStarted)
            if event.time_s > start.time_s and event.fact.stage_kind in ("consolidate", "unload", "take_down")
        ]
        within = (columns["time_s"] >= start.time_s) & (columns["time_s"] <= min([end_s, *stops_s]))
        pieces.append((known & within, start.fact.height_mm * start.fact.area_mm2))
    return [
        _shear(run, {name: values[rows] for name, values in columns.items()}, volume_mm3)
        for rows, volume_mm3 in pieces
        if rows.sum() > 1
    ]


def _consolidation(run: RunResults) -> Consolidated | None:
    if not ((last := run.last_consolidation) and run.manifest.plan):
        return None
    trimmed = run.manifest.plan.specimen
    return replace(
        last,
        stress_ratio=last.stress_ratio or 1.0,
        axial_strain_pct=(1 - last.height_mm / trimmed.height_mm) * 100,
        area_change_pct=(last.area_mm2 / trimmed.area_mm2 - 1) * 100,
    )


def peak_of(run: RunResults) -> tuple[tuple[float, float, float] | None, list[str]]:
    """q, strain and σ3′ at the largest q, and the doubts about it. Without readings, the points stand in."""
    if failures := [shear.failure() for shear in _shears(run)]:
        peak = max(failures, key=lambda failure: abs(failure.deviator_kpa))
        return (peak.deviator_kpa, peak.strain_pct, peak.sigma3_eff_kpa), peak.warnings
    accepted = [point for point in run.analysis.points if point.status == "accepted"]
    return max(((p.deviator_kpa, p.strain_pct, p.sigma1_eff_kpa - p.deviator_kpa) for p in accepted), default=None), []


def reduced_test_of(run: RunResults) -> ReducedTest:
    manifest, shears = run.manifest, _shears(run)
    specimen = manifest.plan.specimen if manifest.plan else None
    told_kpa = manifest.imported.consolidation_kpa if manifest.imported else None
    at_start_kpa = float(shears[0].sigma3_eff_kpa[0] + shears[0].deviator_kpa[0]) if shears else 0.0
    return ReducedTest(
        name=run.folder.name,
        origin=manifest.origin,
        corrections=run.corrections,
        shears=shears,
        points=run.analysis.points,
        curves=run.analysis.curves,
        dense_rows=run.analysis.dense_rows,
        why_no_table=run.why_no_table(),
        events=run.events,
        consolidation=_consolidation(run),
        consolidation_kpa=told_kpa or run.consolidation_kpa or at_start_kpa,
        closing=run.closing,
        first_void_ratio=specimen.void_ratio if specimen else None,
        specific_gravity=specimen.specific_gravity if specimen else None,
    )
