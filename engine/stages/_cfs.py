"""The CFS stage: constant-rate compression while σ1′ hops between levels.

The procedure is that of Schmertmann and Osterberg (1960), stage 3, steps (a) to (m).
"""

import math

import msgspec

from engine.analysis._corrections import Reducer
from engine.stages._pore_control import PoreControl, steer_in_steps
from engine.stages._stage import Bench, Stage, Stresses
from engine.stages._visit import Visit
from store._errors import ClayhopError
from store._plan import Cfs
from store._records import HopStatus, Point, Progress, Reading, Timer, curve_name, point_event

_READINGS_TO_CONFIRM = 3


class CfsState(msgspec.Struct):
    """`datum` is the reading at which the piston was seated. `first` awaits its second point."""

    started_s: float
    confirmations: int = 0
    control: PoreControl = msgspec.field(default_factory=PoreControl)
    datum: Reading | None = None
    visit: Visit | None = None
    first: Point | None = None
    first_taken_s: float = 0.0
    retakes: int = 0
    hops: int = 0
    accepted: list[int] = []
    discarded: int = 0


class CfsStage(Stage):
    state: CfsState

    def __init__(self, spec: Cfs, bench: Bench, time_s: float) -> None:
        self._spec = spec
        self._bench = bench
        self._set_points = bench.carried.set_points
        self._reducer: Reducer | None = None
        self._stresses = Stresses()
        self._void_ratio_change_pct = 0.0
        self._enough = 1 if bench.is_typed else _READINGS_TO_CONFIRM
        self.state = CfsState(time_s)

    def observe(self, reading: Reading) -> Stresses:
        state, bench = self.state, self._bench
        if not (state.datum and state.visit):
            return self._stresses
        if not self._reducer:
            self._reducer = Reducer(bench.carried.shape, state.datum, bench.plan.corrections, bench.profile.apparatus)
        volume_strain = self._reducer.volume_strain(reading.time_s, reading.displacement_mm, reading.volume_mm3)
        strain_pct, deviator_kpa = self._reducer.strain_and_deviator(
            reading.load_n, reading.displacement_mm, reading.pore_kpa, volume_strain
        )
        sigma1_eff_kpa = reading.cell_kpa - reading.pore_kpa + deviator_kpa
        self._void_ratio_change_pct = self._reducer.void_ratio_change_pct(volume_strain)
        self._stresses = Stresses(strain_pct, deviator_kpa, sigma1_eff_kpa, state.visit.level_kpa)
        return self._stresses

    def hold(self, reading: Reading, step_s: float) -> None:
        if visit := self.state.visit:
            sigma1_eff_kpa = self._stresses.sigma1_eff_kpa
            profile = self._bench.profile
            if self._bench.is_steered_by_hand:
                steer_in_steps(self._set_points, reading, sigma1_eff_kpa, visit.level_kpa, profile)
            else:
                self.state.control.steer(self._set_points, reading, sigma1_eff_kpa, visit.level_kpa, step_s, profile)

    def step(self, reading: Reading, step_s: float) -> None:
        spec, state, time_s = self._spec, self.state, reading.time_s
        if not (visit := state.visit):
            self._seat_piston(reading)
            return
        self._set_points.frame_set_mm_per_s = spec.rate_mm_per_s
        strain_pct, deviator_kpa, sigma1_eff_kpa, _ = self._stresses
        visit.add((time_s, strain_pct, deviator_kpa, sigma1_eff_kpa, self._void_ratio_change_pct), spec, step_s)
        waited_s = time_s - visit.waiting_since_s
        state.confirmations = state.confirmations + 1 if strain_pct >= spec.end_strain_pct else 0
        if state.confirmations >= self._enough:
            self.done = True
        elif state.first:
            if time_s - state.first_taken_s >= spec.between_points_s:
                self._take_point(visit, time_s)
        elif waited_s >= visit.shortest_wait_s(spec) and (visit.has_settled(spec) or waited_s >= spec.longest_wait_s):
            self._take_point(visit, time_s)
        self.hold(reading, step_s)

    def restart(self, time_s: float) -> None:
        if visit := self.state.visit:
            visit.restart(time_s)
            self.state.first = None

    def act(self, action: str, time_s: float) -> str:
        state = self.state
        if not (visit := state.visit):
            raise ClayhopError("Compression has not started.", "Wait until the piston is seated.")
        if action == "hop":
            self._hop(visit, time_s)
            return "Hopped at the operator's command."
        if action == "take_point":
            if not visit.hop or not len(visit.point_window(self._spec)):
                raise ClayhopError("σ1′ is still on its way to the level.", "Take the point when it is there.")
            self._take_point(visit, time_s, by_hand=True)
            return f"Point {self._bench.carried.points_taken} taken at the operator's command."
        if not state.accepted:
            raise ClayhopError("There is no point to discard.")
        number = state.accepted[-1]
        self._discard(number, time_s, "by the operator")
        if state.first and state.first.number == number:
            self.restart(time_s)
        return f"Point {number} discarded at the operator's command."

    def _seat_piston(self, reading: Reading) -> None:
        spec, state = self._spec, self.state
        touching = reading.load_n >= spec.seating_load_n
        self._set_points.frame_set_mm_per_s = 0.0 if touching else spec.seating_rate_mm_per_s
        state.confirmations = state.confirmations + 1 if touching else 0
        self._set_points.seating_load_n = spec.seating_load_n
        if state.confirmations < self._enough:
            return
        self._set_points.seating_load_n, self._set_points.frame_set_mm_per_s = 0.0, spec.rate_mm_per_s
        state.datum, state.confirmations = reading, 0
        level_kpa, from_kpa = spec.levels_kpa[0], reading.cell_kpa - reading.pore_kpa
        # A first level at the consolidation stress is no step at all, so arrival is judged on a wider one.
        if abs(from_kpa - level_kpa) < level_kpa / 20:
            from_kpa = level_kpa + math.copysign(level_kpa / 20, from_kpa - level_kpa)
        state.visit = Visit(
            curve=0,
            level_kpa=level_kpa,
            from_kpa=from_kpa,
            direction="start",
            waiting_since_s=reading.time_s,
            half_time_s=self._bench.carried.half_time_s,
            is_typed=self._bench.is_typed,
        )
        shape = self._bench.carried.shape
        self._bench.log(
            reading.time_s,
            "compression_started",
            f"Piston seated at {reading.displacement_mm:.3f} mm; compression starts on the high level.",
            datum=msgspec.structs.asdict(reading),
            **msgspec.structs.asdict(shape),
        )

    def _take_point(self, visit: Visit, time_s: float, *, by_hand: bool = False) -> None:
        spec, state, carried = self._spec, self.state, self._bench.carried
        window = visit.point_window(spec)
        if not len(window):
            return
        first, settled = state.first, visit.has_settled(spec)
        disagreement_kpa = visit.disagreement_kpa(first.time_s or 0.0, spec) if first else 0.0
        agrees = disagreement_kpa <= spec.agreement_kpa
        last_try = state.retakes >= spec.max_retakes
        raised = {
            "manual": by_hand,
            "unsettled": not settled,
            "timeout": not settled and time_s - visit.waiting_since_s >= spec.longest_wait_s,
            "disagrees": last_try and not agrees,
        }
        flags = tuple(flag for flag in raised if raised[flag])
        mean_s, strain_pct, deviator_kpa, sigma1_eff_kpa, void_change_pct = window.mean(axis=0).round(5).tolist()
        carried.points_taken += 1
        point = Point(
            number=carried.points_taken,
            curve=visit.curve,
            strain_pct=strain_pct,
            deviator_kpa=deviator_kpa,
            sigma1_eff_kpa=sigma1_eff_kpa,
            time_s=mean_s,
            void_ratio_change_pct=void_change_pct,
            flags=flags,
        )
        state.accepted.append(point.number)
        text = (
            f"Point {point.number} on the {self._name(visit.curve)} curve: q {deviator_kpa:.1f} kPa "
            f"at {strain_pct:.3f} %{''.join(f', {flag}' for flag in flags)}."
        )
        self._bench.events.append(point_event(point, text, time_s))
        if first and not agrees:
            by_how_much = f", up to {disagreement_kpa:.1f} kPa off the curve" if disagreement_kpa < math.inf else ""
            self._discard(first.number, time_s, f"as premature{by_how_much}")
            state.retakes += 1
        if first and (agrees or last_try):
            self._hop(visit, time_s)
        else:
            state.first, state.first_taken_s = point, time_s

    def _discard(self, number: int, time_s: float, why: str) -> None:
        self.state.accepted.remove(number)
        self.state.discarded += 1
        self._bench.log(time_s, "point_discarded", f"Point {number} discarded {why}.", number=number)

    def _hop(self, visit: Visit, time_s: float) -> None:
        """Down through the levels and back to the top, so that only one hop in a round has to reload."""
        state = self.state
        curve = (visit.curve + 1) % len(self._spec.levels_kpa)
        state.visit = visit = visit.hop_to(curve, self._spec, time_s)
        state.first, state.retakes = None, 0
        state.hops += 1
        text = f"Hop {state.hops}: {visit.direction} to the {self._name(curve)} level, {visit.level_kpa:.1f} kPa."
        self._bench.log(time_s, "hop", text, curve=curve, level_kpa=visit.level_kpa)

    def _name(self, curve: int) -> str:
        return curve_name(curve, len(self._spec.levels_kpa))

    def progress(self, time_s: float) -> Progress:
        spec, state = self._spec, self.state
        if not (visit := state.visit):
            return Progress("seating the piston", Timer("the piston to touch", time_s - state.started_s))
        hop = HopStatus(
            visit.curve, spec.levels_kpa, state.hops, len(state.accepted) + state.discarded, state.discarded
        )
        if state.first:
            elapsed_s = time_s - state.first_taken_s
            timer = Timer(
                "the second point", elapsed_s, spec.between_points_s, left_s=spec.between_points_s - elapsed_s
            )
            return Progress(f"retake {state.retakes}" if state.retakes else "second point", timer, hop)
        elapsed_s, shortest_s = time_s - visit.waiting_since_s, visit.shortest_wait_s(spec)
        settles_in_s = (visit.settles_at_s or time_s) - time_s
        left_s = min(max(shortest_s - elapsed_s, settles_in_s), spec.longest_wait_s - elapsed_s)
        waiting_for = visit.unsettled_by or "the shortest wait"
        timer = Timer(waiting_for, elapsed_s, shortest_s, spec.longest_wait_s, left_s if left_s > 0 else None)
        return Progress("settling" if visit.hop else "hopping", timer, hop)

    def typing_interval_s(self, time_s: float) -> float:
        if not (visit := self.state.visit):
            return 0.0
        usual_s = self._spec.between_points_s / (6 if visit.hop else 15)
        return min(usual_s, self.progress(time_s).timer.left_s or usual_s)

    def log_interval_s(self, time_s: float) -> float:
        return self._bench.plan.log_interval_s
