"""Saturation by back pressure, with B-checks; and docking the piston."""

from engine.stages._stage import Stage, StageState, StuckError
from store.plans._plan import Dock, Saturate
from store.runs._entries import Progress, Reading


class SaturateState(StageState, kw_only=True):
    before: Reading | None = None
    cell_kpa: float = 0.0
    back_kpa: float = 0.0
    b_value: float | None = None
    checks: int = 0


class SaturateStage(Stage[Saturate, SaturateState]):
    """Each check raises the cell pressure with the drain shut. The back pressure then follows it up."""

    state_type = SaturateState

    def step(self, reading: Reading, step_s: float) -> None:
        spec, state, time_s = self.spec, self.state, reading.time_s
        match state.phase:
            case "" if self.pressures.open_drain(reading, step_s, spec.effective_stress_kpa):
                self.enter("soaking", time_s)
            case "soaking" if self.elapsed_s(time_s) >= self._soak_s:
                self._after_soaking(reading)
            case "ramping" if self.pressures.move_back(reading, step_s, state.back_kpa, spec.ramp_rate_kpa_per_s):
                self._start_check(reading)
            case "raising cell" if self.pressures.move_cell(reading, step_s, state.cell_kpa):
                self.enter("B-check", time_s)
            case "B-check" if state.before and self.elapsed_s(time_s) >= spec.check_time_s:
                self._end_check(state.before, reading)

    @property
    def _soak_s(self) -> float:
        return self.spec.step_time_s if self.spec.method == "steps" and self.state.checks else self.spec.check_time_s

    def _after_soaking(self, reading: Reading) -> None:
        spec, state, back_kpa = self.spec, self.state, self.set_points.back_set_kpa
        room_kpa = spec.max_back_pressure_kpa - back_kpa - spec.cell_step_kpa
        if state.b_value is not None and state.b_value >= spec.target_b:
            self.done = True
        elif room_kpa < -1:
            raise StuckError(
                f"B is only {state.b_value or 0:.2f} at a back pressure of {back_kpa:.0f} kPa. "
                "Look for air or a leak. Extend the stage's max_back_pressure, or skip it."
            )
        elif spec.method == "ramp" and state.checks and room_kpa > 1:
            state.back_kpa = back_kpa + min(room_kpa, 2 * spec.cell_step_kpa)
            self.enter("ramping", reading.time_s)
        else:
            self._start_check(reading)

    def _start_check(self, reading: Reading) -> None:
        self.state.before, self.state.cell_kpa = reading, self.set_points.cell_set_kpa + self.spec.cell_step_kpa
        self.set_points.drain_open = False
        self.enter("raising cell", reading.time_s)

    def _end_check(self, before: Reading, reading: Reading) -> None:
        state, back_kpa = self.state, self.set_points.back_set_kpa
        state.b_value = (reading.pore_kpa - before.pore_kpa) / (reading.cell_kpa - before.cell_kpa or 1.0)
        state.checks += 1
        text = f"B-check {state.checks}: B = {state.b_value:.3f} at a back pressure of {back_kpa:.0f} kPa."
        self.test.log(reading.time_s, "b_check", text, b_value=state.b_value, back_kpa=back_kpa)
        self.set_points.back_set_kpa, self.set_points.drain_open = back_kpa + self.spec.cell_step_kpa, True
        self.enter("soaking", reading.time_s)

    def leave(self, reading: Reading) -> None:
        self.test.update_shape(reading, soaking=True)

    def progress(self, time_s: float) -> Progress:
        spec, state = self.spec, self.state
        what, length_s = {
            "soaking": ("water to soak in", self._soak_s),
            "B-check": ("the pore pressure", spec.check_time_s),
        }.get(state.phase, ("the pressures", None))
        b_value = "-" if state.b_value is None else f"{state.b_value:.3f}"
        return self.waiting(time_s, what, length_s, B=f"{b_value} of {spec.target_b:g}", Checks=str(state.checks))

    def typing_interval_s(self, time_s: float) -> float:
        return self.progress(time_s).timer.left_s or (600.0 if self.state.phase == "ramping" else 0.0)


class DockStage(Stage[Dock, StageState]):
    state_type = StageState

    def step(self, reading: Reading, step_s: float) -> None:
        self.done = self.frame.dock(reading)

    def progress(self, time_s: float) -> Progress:
        return self.waiting(time_s, "the piston to touch")
