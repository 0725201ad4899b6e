"""Takes a run through its stages, its legal states and its limits. No I/O."""

import math
from collections.abc import Mapping
from typing import Any

import msgspec

from engine.metrology._observer import Activity, RigObserver
from engine.reduction._corrections import Shape
from engine.runner._incidents import Incidents
from engine.safety._interlock import Interlock
from engine.safety._limits import find_breach
from engine.safety._plant_watch import PlantWatch
from engine.safety._sensor_guard import SensorGuard
from engine.stages._live_test import Conditions, LiveTest, Stresses, StuckError
from engine.stages._registry import StageMaker, make_stage
from engine.stages._stage import Stage
from rig._roles import SetPoints
from store._errors import ClayhopError
from store.plans._plan import Plan, stage_kind
from store.profiles._profile import RigProfile
from store.runs._entries import LIVE_STATES, Reading, RunState

# One reading is never enough to trip a limit, or to take the rig's pressures from, unless it was typed.
_READINGS_TO_BELIEVE = 3
_WATCH_EVERY_S = 3.0
_LONGEST_STEP_S = 1800.0


class Checkpoint(msgspec.Struct):
    """All that a new runner needs to carry on. There is no `stage_state` until the rig has been read."""

    time_s: float
    conditions: Conditions = msgspec.field(name="carried")
    state: RunState = "running"
    fault: str = ""
    stage_index: int = 0
    stage_state: Any = None


class Sequencer:
    """`interlock` is None until the rig has been read, and nothing is sent to it before that."""

    def __init__(
        self, plan: Plan, profile: RigProfile, time_s: float, saved: Checkpoint | None, maker: StageMaker = make_stage
    ) -> None:
        start = saved or Checkpoint(time_s, Conditions(Shape.of(plan.specimen), SetPoints(drain_open=False)))
        self.test = LiveTest(plan, profile, start.conditions)
        self._maker = maker
        self.incidents = Incidents(self.test)
        self.time_s = time_s
        self.state = start.state
        self.fault = start.fault
        self.end_reason = ""
        self.stage_index = start.stage_index
        self.stresses = Stresses()
        self.reading: Reading | None = None
        self._corrected: Reading | None = None
        self.reading_due_s = time_s
        self.interlock: Interlock | None = None
        self._guard = SensorGuard(profile, self.test.rig.sensors)
        self._observer = RigObserver(profile, self.test.rig)
        self._enough = 1 if profile.waits_for_typing else _READINGS_TO_BELIEVE
        self._whole_count = self._breach_count = 0
        self._trouble = ""
        self._watch_at_s = self._stepped_s = time_s
        self._has_begun = start.stage_state is not None
        self.stage = self._make_stage(start.stage_state)
        if self._has_begun:
            self.stage.restart(time_s)
            self._wanted.frame_set_mm_per_s = 0.0

    @property
    def _wanted(self) -> SetPoints:
        return self.test.conditions.set_points

    @property
    def is_live(self) -> bool:
        return self.state in LIVE_STATES

    @property
    def stage_kind(self) -> str:
        return stage_kind(self.test.plan.stages[self.stage_index])

    def checkpoint(self) -> Checkpoint:
        stage_state = self.stage.state if self._has_begun else None
        return Checkpoint(self.time_s, self.test.conditions, self.state, self.fault, self.stage_index, stage_state)

    def step(self, sensed: Reading, problems: Mapping[str, str], *, held_up: bool = False) -> Reading:
        """One tick. Gives the reading as it was used. `held_up` means that an instruction awaits the operator."""
        tick_s, self.time_s = sensed.time_s - self.time_s, sensed.time_s
        reading = self._guard.clean(sensed, self.interlock.applied if self.interlock else self._wanted)
        is_whole = math.isfinite(sum(msgspec.structs.astuple(reading)))
        if problems or self._trouble or not is_whole:
            self._follow_trouble(problems)
        if held_up:
            self.test.acted_s = self.time_s
        if self.interlock:
            self._plant.count_travel(self.interlock.applied, 0.0 if held_up else tick_s)
        if is_whole:
            self._use(reading, tick_s, may_step=not (held_up or self._trouble))
        if self.interlock and self._corrected and self.state != "faulted":
            self.interlock.follow(self._wanted, self._corrected, tick_s)
            if self._trouble or (held_up and not self.test.profile.is_manual("frame")):
                self.interlock.stop_frame()
        return reading

    def _follow_trouble(self, problems: Mapping[str, str]) -> None:
        sensors = self._guard.take_problems()
        self._trouble = " ".join([f"Device {name}, {why}" for name, why in problems.items()] or sensors)
        if self.incidents.trouble_lasted_s(self.time_s, self._trouble) >= self.test.profile.safety.silence_s:
            self.trip(f"{self._trouble} Resume when it is mended.")

    def _use(self, sensed: Reading, tick_s: float, *, may_step: bool) -> None:
        self.reading = sensed
        self._whole_count += 1
        if self._whole_count < self._enough:
            return
        # A typed reading stands for the time since the last, but a night away must not become one great step.
        step_s = min(sensed.time_s - self._stepped_s, _LONGEST_STEP_S) if self._enough == 1 else tick_s
        self._stepped_s = sensed.time_s
        if self.interlock:
            self._learn(sensed, self.interlock, step_s)
        self._corrected = reading = self._observer.corrected(sensed)
        interlock = self.interlock or self._take_over(reading)
        self.stresses = self.stage.observe(reading)
        self._check(sensed, reading, interlock)
        if not may_step or interlock.on_the_way:
            return
        if self.state == "paused":
            self.stage.hold(reading, step_s)
        elif self.state == "running":
            try:
                self.stage.tick(reading, step_s)
            except StuckError as error:
                self.trip(str(error))
            if self.test.events:
                self.stresses = self.stage.observe(reading)  # so that the row of a new zero counts from it
            if self.stage.done:
                self.next_stage()
        if self._enough == 1:
            self.reading_due_s = self.time_s + self.stage.typing_interval_s(self.time_s)

    def _learn(self, sensed: Reading, interlock: Interlock, step_s: float) -> None:
        observer = self._observer
        activity = Activity(
            self.state != "faulted" and not self._trouble and self.stage.may_trim,
            self.stage.piston.is_parked,
            self.test.conditions.shear is not None,
            math.isfinite(self.stresses.target_kpa),
        )
        observer.see(sensed, interlock.applied, step_s, activity)
        if observer.events:
            self.test.events += observer.events
            observer.events.clear()

    def _breach(self, reading: Reading, interlock: Interlock) -> str:
        is_confined = self.stage.is_confined and not interlock.on_the_way
        return find_breach(reading, self.test.profile.limits, is_confined=is_confined)

    def _check(self, sensed: Reading, reading: Reading, interlock: Interlock) -> None:
        breach = self._breach(sensed, interlock)
        self._breach_count = self._breach_count + 1 if breach else 0
        if self._breach_count >= self._enough:
            self.trip(breach)
        if reading.time_s >= self._watch_at_s:
            self._watch_at_s = reading.time_s + _WATCH_EVERY_S
            for channel, text in self._guard.take_spikes().items():
                self.incidents.notice(reading.time_s, f"{channel} spike", text)
            if cause := self._plant.check(reading, interlock.ramped, steering=math.isfinite(self.stresses.target_kpa)):
                self.trip(cause)

    def _take_over(self, found: Reading) -> Interlock:
        wanted = self._wanted
        if not self._has_begun:
            wanted.cell_set_kpa, wanted.back_set_kpa = max(found.cell_kpa, 0.0), max(found.back_kpa, 0.0)
            self._has_begun, self.test.conditions.at = True, found
            self._begin_stage()
        self.interlock = interlock = Interlock(self.test.profile, self.test.rig, wanted, found)
        if interlock.on_the_way:
            text = (
                f"Found {found.cell_kpa:.1f} kPa in the cell and {found.back_kpa:.1f} kPa of back pressure, not "
                f"{wanted.cell_set_kpa:.1f} and {wanted.back_set_kpa:.1f}. "
                "They are ramped back before the stage goes on."
            )
            self.incidents.notice(self.time_s, "pressures", text, "pressures_lost")
        return interlock

    def trip(self, cause: str) -> None:
        """The safe state: frame stopped, pressures held. The first cause is kept."""
        if self.state in ("running", "paused"):
            self.fault = cause
            self.halt("faulted")
            self.test.log(self.time_s, "fault", f"Safe state. {cause}")

    def halt(self, state: RunState) -> None:
        self.state = state
        self._wanted.frame_set_mm_per_s, self._wanted.winding = 0.0, ""
        if self.interlock:
            self.interlock.stop_frame()

    def resume(self) -> None:
        if self._trouble:
            raise ClayhopError("Cannot resume.", self._trouble)
        if self.reading and self._corrected:
            afresh = Interlock(self.test.profile, self.test.rig, self._wanted, self._corrected)
            if breach := self._breach(self.reading, afresh):
                raise ClayhopError("Cannot resume.", breach)
            if self.state == "faulted":
                self._take_over(self._corrected)
        self.state, self.fault, self.reading_due_s = "running", "", self.time_s
        self._plant = PlantWatch(self.test.profile, self.test.rig, self.test.conditions.shape)
        self.stage.restart(self.time_s)

    def _make_stage(self, saved: object = None) -> Stage[Any, Any]:
        self._plant = PlantWatch(self.test.profile, self.test.rig, self.test.conditions.shape)
        return self._maker(self.test.plan.stages[self.stage_index], self.test, self.time_s, saved)

    def _begin_stage(self) -> None:
        self.stage = self._make_stage()
        number = self.stage_index + 1
        text = f"Stage {number} of {len(self.test.plan.stages)}: {self.stage_kind}."
        self.test.log(self.time_s, "stage_started", text, stage=number, stage_kind=self.stage_kind)

    def change_plan(self, plan: Plan) -> None:
        """The present stage goes on from where it is, under its new settings."""
        self.test.plan = plan
        self.stage = self._make_stage(msgspec.to_builtins(self.stage.state))

    def end_stage(self) -> None:
        if self._corrected:
            self.stage.leave(self._corrected)
            shape, number = self.test.conditions.shape, self.stage_index + 1
            text = f"Stage {number} ends: {shape.describe()}."
            self.test.log(self.time_s, "stage_ended", text, stage=number, **msgspec.structs.asdict(shape))

    def next_stage(self) -> None:
        if not self.interlock:
            raise ClayhopError("The rig has not been read yet.", "Try again when it has.")
        self.end_stage()
        wanted = self._wanted
        wanted.frame_set_mm_per_s, wanted.winding, self.reading_due_s = 0.0, "", self.time_s
        if self.stage_index + 1 < len(self.test.plan.stages):
            self.stage_index += 1
            self._begin_stage()
            return
        self.halt("finished")
        self.end_reason = "Every stage is complete."
        self.test.log(self.time_s, "finished", "Finished: the frame is stopped and the pressures are held.")
