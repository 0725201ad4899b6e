"""Isotropic consolidation under back pressure."""

import math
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
_ARRIVAL_S = 30.0
_STEP_BY_HAND_KPA = 50.0
_FIRST_TYPED_READING_S = 15.0
_LOG_SPACING = 0.02
_COURSE_SPACING = 1.15
_LONGEST_LOG_INTERVAL_S = 300.0


class ConsolidateState(msgspec.Struct):
    started_s: float
    holding_stress_kpa: float
    phase: Literal["confining", "back pressure", "cell pressure", "opening", "draining"] = "confining"
    waited_s: float = 0.0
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
            if state.phase == "opening":
                self._start_draining(state.datum)
            self._drain(state.datum, reading)
            return
        profile = self._bench.profile
        most_kpa = profile.apparatus.pressure_rate_kpa_per_s * step_s
        if self._bench.is_steered_by_hand or profile.is_manual("cell_control"):
            most_kpa = _STEP_BY_HAND_KPA if state.phase == "back pressure" else math.inf
            # Each step waits for the one before.
            if abs(reading.cell_kpa - set_points.cell_set_kpa) > profile.safety.pressure_tolerance_kpa:
                return
        if state.phase == "back pressure":
            set_points.back_set_kpa = _towards(set_points.back_set_kpa, spec.back_pressure_kpa, most_kpa)
        loading = state.phase == "cell pressure"
        cell_kpa = spec.cell_kpa if loading else set_points.back_set_kpa + state.holding_stress_kpa
        set_points.cell_set_kpa = _towards(set_points.cell_set_kpa, cell_kpa, most_kpa * 1.001)
        # A gauge may never quite agree with its pump.
        state.waited_s = state.waited_s + step_s if set_points.cell_set_kpa == cell_kpa else 0.0
        arrived_kpa = _ARRIVED_KPA if state.waited_s < _ARRIVAL_S else profile.safety.pressure_tolerance_kpa
        unconfined = (
            state.phase == "confining" and reading.cell_kpa - set_points.back_set_kpa < state.holding_stress_kpa / 2
        )
        if set_points.cell_set_kpa != cell_kpa or abs(reading.cell_kpa - cell_kpa) > arrived_kpa or unconfined:
            return
        state.waited_s = 0.0
        if state.phase == "confining":
            state.phase, set_points.drain_open = "back pressure", True
        elif loading:
            state.phase, state.datum, set_points.drain_open = "opening", reading, True
        elif set_points.back_set_kpa == spec.back_pressure_kpa:
            # With the drain shut during the ramp, consolidation has a sharp time zero.
            state.phase, set_points.drain_open = "cell pressure", False

    def _start_draining(self, before: Reading) -> None:
        opened_s = max(before.time_s, self._bench.acted_s)
        self.state.phase, self.state.datum = "draining", msgspec.structs.replace(before, time_s=opened_s)
        text = f"Drain opened at an effective stress of {self._spec.effective_stress_kpa:.1f} kPa."
        self._bench.log(opened_s, "drainage_opened", text, volume_mm3=before.volume_mm3)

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

    def typing_interval_s(self, time_s: float) -> float:
        if not self.state.datum:
            return 0.0
        elapsed_s = time_s - self.state.datum.time_s
        return min(max(_FIRST_TYPED_READING_S, 0.7 * elapsed_s), self._spec.duration_s - elapsed_s)

    def log_interval_s(self, time_s: float) -> float:
        if not self.state.datum:
            return self._bench.plan.log_interval_s
        return min((time_s - self.state.datum.time_s) * _LOG_SPACING, _LONGEST_LOG_INTERVAL_S)
