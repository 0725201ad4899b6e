"""Brings the cell and back pressures to where a stage wants them. Each call is one tick, and says if they are there."""

import math

import msgspec

from engine.stages._live_test import LiveTest
from store.runs._entries import Reading

# Keeps the membrane on the specimen while the back pressure rises.
SEATING_STRESS_KPA = 10.0
_ARRIVED_KPA = 2.0
_ARRIVAL_S = 30.0
_STEP_BY_HAND_KPA = 50.0


class PressuresState(msgspec.Struct):
    waited_s: float = 0.0


def towards(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + math.copysign(most, goal - value)


class Pressures:
    def __init__(self, test: LiveTest, state: PressuresState) -> None:
        self._test, self._state, self._set_points = test, state, test.set_points
        self._by_hand = test.is_steered_by_hand or test.profile.is_manual("cell_control")

    @property
    def stress_kpa(self) -> float:
        """The effective stress that the set points give once the specimen has drained."""
        return self._set_points.cell_set_kpa - self._set_points.back_set_kpa

    def _most_kpa(self, step_s: float, by_hand_kpa: float) -> float:
        return by_hand_kpa if self._by_hand else self._test.profile.apparatus.pressure_rate_kpa_per_s * step_s

    def _has_arrived(self, reading: Reading, step_s: float) -> bool:
        """A gauge may never quite agree with its pump, so in the end the rig's tolerance is enough."""
        state = self._state
        state.waited_s += step_s
        near_kpa = _ARRIVED_KPA if state.waited_s < _ARRIVAL_S else self._test.profile.safety.pressure_tolerance_kpa
        if arrived := abs(reading.cell_kpa - self._set_points.cell_set_kpa) < near_kpa:
            state.waited_s = 0.0
        return arrived

    def move_cell(self, reading: Reading, step_s: float, cell_kpa: float) -> bool:
        set_points = self._set_points
        if set_points.cell_set_kpa == cell_kpa:
            return self._has_arrived(reading, step_s)
        set_points.cell_set_kpa = towards(set_points.cell_set_kpa, cell_kpa, self._most_kpa(step_s, math.inf))
        return False

    def move_back(self, reading: Reading, step_s: float, back_kpa: float, rate_kpa_per_s: float = math.inf) -> bool:
        """The cell pressure moves with it, so that the effective stress stays."""
        set_points = self._set_points
        if set_points.back_set_kpa == back_kpa or self._by_hand:
            # By hand, each step waits for the one before.
            arrived = self._has_arrived(reading, step_s)
            if set_points.back_set_kpa == back_kpa or not arrived:
                return arrived
        most_kpa = min(self._most_kpa(step_s, _STEP_BY_HAND_KPA), rate_kpa_per_s * step_s)
        stress_kpa, set_points.back_set_kpa = self.stress_kpa, towards(set_points.back_set_kpa, back_kpa, most_kpa)
        set_points.cell_set_kpa = set_points.back_set_kpa + stress_kpa
        return False

    def open_drain(self, reading: Reading, step_s: float, least_stress_kpa: float = SEATING_STRESS_KPA) -> bool:
        """A new specimen is confined first. Any other has its pore pressure matched, so that no water rushes."""
        set_points, conditions = self._set_points, self._test.conditions
        if set_points.drain_open:
            return True
        if conditions.greatest_stress_kpa:
            set_points.back_set_kpa = max(reading.pore_kpa, 0.0)
        else:
            cell_kpa = max(set_points.cell_set_kpa, set_points.back_set_kpa + least_stress_kpa)
            is_confined = reading.cell_kpa - set_points.back_set_kpa > least_stress_kpa / 2
            if self.stress_kpa < least_stress_kpa - 1e-6 and not self.move_cell(reading, step_s, cell_kpa):
                return False
            if not is_confined:
                return False
            conditions.greatest_stress_kpa = self.stress_kpa
        set_points.drain_open = True
        return False

    def prepare(self, reading: Reading, step_s: float, back_kpa: float | None) -> bool:
        """The drain open, at a back pressure; with None, at the one there is."""
        return self.open_drain(reading, step_s) and (back_kpa is None or self.move_back(reading, step_s, back_kpa))
