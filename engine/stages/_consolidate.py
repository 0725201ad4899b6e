"""Isotropic consolidation under back pressure."""

from typing import Literal

import msgspec
import numpy as np

from engine.analysis._consolidation import half_time_s
from engine.analysis._corrections import Reducer
from engine.stages._stage import Bench, Stage
from store._plan import Consolidate
from store._records import Progress, Reading, Timer

# Keeps the membrane on the specimen while the back pressure rises.
_SEATING_STRESS_KPA = 10.0
_ARRIVED_KPA = 2.0
_LOG_SPACING = 0.02
_COURSE_SPACING = 1.15
_LONGEST_LOG_INTERVAL_S = 300.0


class ConsolidateState(msgspec.Struct):
    started_s: float
    holding_stress_kpa: float
    phase: Literal["confining", "back pressure", "cell pressure", "draining"] = "confining"
    datum: Reading | None = None
    course: list[tuple[float, float]] = []


def _towards(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + (most if goal > value else -most)


class ConsolidateStage(Stage):
    state: ConsolidateState

    def __init__(self, spec: Consolidate, bench: Bench, time_s: float) -> None:
        self._spec = spec
        self._bench = bench
        self._set_points = set_points = bench.carried.set_points
        seating_kpa = min(_SEATING_STRESS_KPA, spec.effective_stress_kpa)
        self.state = ConsolidateState(time_s, max(seating_kpa, set_points.cell_set_kpa - set_points.back_set_kpa))

    @property
    def is_confined(self) -> bool:
        return self.state.phase != "confining"

    def step(self, reading: Reading, step_s: float) -> None:
        spec, state, set_points = self._spec, self.state, self._set_points
        if state.datum:
            self._drain(state.datum, reading)
            return
        most_kpa = self._bench.profile.apparatus.pressure_rate_kpa_per_s * step_s
        if state.phase == "back pressure":
            set_points.back_set_kpa = _towards(set_points.back_set_kpa, spec.back_pressure_kpa, most_kpa)
        loading = state.phase == "cell pressure"
        cell_kpa = spec.cell_kpa if loading else set_points.back_set_kpa + state.holding_stress_kpa
        set_points.cell_set_kpa = _towards(set_points.cell_set_kpa, cell_kpa, most_kpa * 1.001)
        if set_points.cell_set_kpa != cell_kpa or abs(reading.cell_kpa - cell_kpa) > _ARRIVED_KPA:
            return
        if state.phase == "confining":
            state.phase, set_points.drain_open = "back pressure", True
        elif loading:
            state.phase, state.datum, set_points.drain_open = "draining", reading, True
            self._bench.log(
                reading.time_s,
                "drainage_opened",
                f"Drain opened at an effective stress of {spec.effective_stress_kpa:.1f} kPa.",
                volume_mm3=reading.volume_mm3,
            )
        elif set_points.back_set_kpa == spec.back_pressure_kpa:
            # With the drain shut during the ramp, consolidation has a sharp time zero.
            state.phase, set_points.drain_open = "cell pressure", False

    def _drain(self, datum: Reading, reading: Reading) -> None:
        bench, carried, course = self._bench, self._bench.carried, self.state.course
        elapsed_s = reading.time_s - datum.time_s
        self.done = elapsed_s >= self._spec.duration_s
        if course and elapsed_s < course[-1][0] * _COURSE_SPACING and not self.done:
            return
        reducer = Reducer(carried.shape, datum, bench.plan.corrections, bench.profile.apparatus)
        volume_strain = reducer.volume_strain(reading.time_s, reading.displacement_mm, reading.volume_mm3)
        outflow_mm3 = volume_strain * carried.shape.volume_mm3
        course.append((elapsed_s, outflow_mm3))
        if not self.done:
            return
        carried.half_time_s = half_time_s(*np.array(course).T)
        carried.shape = shape = carried.shape.consolidated(outflow_mm3, bench.plan.corrections.axial_share)
        bench.log(
            reading.time_s,
            "consolidated",
            f"{outflow_mm3 / 1000:.2f} mL drained; now {shape.height_mm:.2f} mm by {shape.diameter_mm:.2f} mm.",
            outflow_mm3=outflow_mm3,
            half_time_s=carried.half_time_s,
            **msgspec.structs.asdict(shape),
        )

    def progress(self, time_s: float) -> Progress:
        state, duration_s = self.state, self._spec.duration_s
        if state.datum:
            elapsed_s = time_s - state.datum.time_s
            timer = Timer("the end of consolidation", elapsed_s, duration_s, left_s=duration_s - elapsed_s)
            return Progress("draining", timer)
        pressure = "back pressure" if state.phase == "back pressure" else "cell pressure"
        return Progress(f"setting {pressure}", Timer(f"the {pressure}", time_s - state.started_s))

    def log_interval_s(self, time_s: float) -> float:
        if not self.state.datum:
            return self._bench.plan.log_interval_s
        return min((time_s - self.state.datum.time_s) * _LOG_SPACING, _LONGEST_LOG_INTERVAL_S)
