"""Moves the frame by its sensors: docking, backing off, holding a load and following a length."""

import msgspec

from engine.stages._live_test import LiveTest
from store.runs._entries import Reading

_READINGS_TO_CONFIRM = 3
# The servo is tuned for a specimen this stiff, so it is stable on anything softer.
_STIFFEST_KPA = 250_000.0
_TICKS_TO_CORRECT = 2.5
_TICKS_TO_LEARN = 8.0
_CATCH_UP_RATES = 5
# Room for the specimen to swell, as a share of its height.
_CLEARANCE = 0.012
_BY_HAND_N, _BY_HAND_MM = 1.0, 0.02


class FrameState(msgspec.Struct):
    confirmations: int = 0
    drift_mm_per_s: float = 0.0
    clear_at_mm: float | None = None


class Frame:
    """Where the frame cannot follow its sensors, the operator is asked to wind it."""

    def __init__(self, test: LiveTest, state: FrameState) -> None:
        self._test, self._state, self._set_points = test, state, test.set_points
        self._enough = 1 if test.is_typed else _READINGS_TO_CONFIRM

    def run(self, rate_mm_per_s: float) -> None:
        self._set_points.frame_set_mm_per_s, self._set_points.winding = rate_mm_per_s, ""

    def _move(self, rate_mm_per_s: float, winding: str) -> None:
        by_hand = self._test.is_wound_by_hand
        self._set_points.frame_set_mm_per_s = 0.0 if by_hand else rate_mm_per_s
        self._set_points.winding = winding if by_hand else ""

    def confirmed(self, condition: bool) -> bool:
        """Whether the condition has held for long enough not to be noise."""
        self._state.confirmations = self._state.confirmations + 1 if condition else 0
        if is_sure := self._state.confirmations >= self._enough:
            self._state.confirmations = 0
        return is_sure

    def dock(self, reading: Reading) -> bool:
        test, conditions, seating = self._test, self._test.conditions, self._test.plan.seating
        if conditions.is_docked:
            return True
        if touching := reading.load_n >= seating.load_n:
            self.run(0.0)
        else:
            self._move(seating.rate_mm_per_s, _to_load(seating.load_n + _BY_HAND_N, reading))
        if not self.confirmed(touching):
            return False
        # An earlier docking makes the new height a measurement.
        conditions.is_docked = True
        test.update_shape(reading)
        conditions.reach_mm = conditions.shape.height_mm + test.piston_mm(reading)
        test.log(reading.time_s, "docked", f"Piston docked at {reading.displacement_mm:.3f} mm.")
        test.measure(reading)
        return True

    def undock(self, reading: Reading) -> bool:
        """Takes off every axial load, and leaves the piston clear."""
        test, conditions, state, seating = self._test, self._test.conditions, self._state, self._test.plan.seating
        self._set_points.hanger_set_n = 0.0
        if conditions.is_docked:
            self._move(-seating.rate_mm_per_s, _to_load(seating.load_n / 2, reading))
            if not self.confirmed(reading.load_n < seating.load_n):
                return False
            test.update_shape(reading)
            conditions.is_docked, conditions.shear = False, None
            state.clear_at_mm = reading.displacement_mm - _CLEARANCE * conditions.shape.height_mm
        if state.clear_at_mm is not None and reading.displacement_mm > state.clear_at_mm + _BY_HAND_MM:
            self._move(-seating.rate_mm_per_s, _to_place(state.clear_at_mm, reading))
            return False
        state.clear_at_mm = None
        self.run(0.0)
        return True

    def hold_deviator(self, reading: Reading, step_s: float, deviator_kpa: float, fastest_mm_per_s: float) -> None:
        """The load cell never carries less than the seating load, so that the height stays known."""
        test, seating, shape = self._test, self._test.plan.seating, self._test.conditions.shape
        error_n = (deviator_kpa - test.stresses.deviator_kpa) * shape.area_mm2 / 1000
        error_n = max(error_n, seating.load_n - reading.load_n)
        give_mm_per_n = test.profile.apparatus.load_cell_compliance_mm_per_n
        give_mm_per_n += shape.height_mm * 1000 / (_STIFFEST_KPA * shape.area_mm2)
        if reading.load_n < seating.load_n / 2 and error_n < 3 * seating.load_n:
            fastest_mm_per_s = min(fastest_mm_per_s, _CATCH_UP_RATES * seating.rate_mm_per_s)
        winding = _to_load(reading.load_n + error_n, reading) if abs(error_n) > _BY_HAND_N else ""
        self._servo(error_n * give_mm_per_n, step_s, fastest_mm_per_s, winding)

    def shorten_by(self, reading: Reading, step_s: float, error_mm: float) -> None:
        winding = _to_place(reading.displacement_mm + error_mm, reading) if abs(error_mm) > _BY_HAND_MM else ""
        self._servo(error_mm / 4, step_s, _CATCH_UP_RATES * self._test.plan.seating.rate_mm_per_s, winding)

    def _servo(self, error_mm: float, step_s: float, fastest_mm_per_s: float, winding: str) -> None:
        state, profile = self._state, self._test.profile
        fastest = min(fastest_mm_per_s, profile.limits.max_frame_rate_mm_per_s)
        rate = error_mm / (_TICKS_TO_CORRECT * max(step_s, profile.control_interval_s))
        state.drift_mm_per_s = max(-fastest, min(fastest, state.drift_mm_per_s + rate / _TICKS_TO_LEARN))
        self._move(max(-fastest, min(fastest, rate + state.drift_mm_per_s)), winding)


def _to_load(load_n: float, reading: Reading) -> str:
    return f"Wind the frame until the load is {load_n:.1f} N (now {reading.load_n:z.1f})."


def _to_place(displacement_mm: float, reading: Reading) -> str:
    return f"Wind the frame until the displacement is {displacement_mm:.2f} mm (now {reading.displacement_mm:.2f})."
