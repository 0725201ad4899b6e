"""Takes a run through its stages, its legal states and its limits. No I/O."""

from typing import Any

import msgspec

from engine._limits import find_breach
from engine.analysis._corrections import Shape
from engine.stages._cfs import CfsStage
from engine.stages._consolidate import ConsolidateStage
from engine.stages._stage import Bench, Carried, Stage, Stresses
from rig._roles import SetPoints
from store._commands import Command
from store._errors import ClayhopError
from store._plan import Cfs, Plan, stage_kind
from store._profile import RigProfile
from store._records import LIVE_STATES, Event, Reading, RunState

# One bad reading is noise; a limit has to stay crossed.
_READINGS_TO_TRIP = 3

_ALLOWED_WHILE: dict[str, tuple[str, ...]] = {
    "pause": ("running",),
    "resume": ("paused", "faulted"),
    "stop": LIVE_STATES,
    "note": LIVE_STATES,
    "hop": ("running",),
    "take_point": ("running",),
    "discard_point": LIVE_STATES,
}


class Checkpoint(msgspec.Struct):
    """All that a new runner needs to carry on."""

    time_s: float
    carried: Carried
    state: RunState = "running"
    fault: str = ""
    stage_index: int = 0
    stage_state: Any = None


class Sequencer:
    def __init__(self, plan: Plan, profile: RigProfile, first: Reading, saved: Checkpoint | None) -> None:
        # The first set points are the pressures that the rig already has.
        found = SetPoints(max(first.cell_kpa, 0.0), max(first.back_kpa, 0.0), drain_open=False)
        start = saved or Checkpoint(first.time_s, Carried(Shape.of(plan.specimen), found))
        self._bench = Bench(plan, profile, start.carried)
        self._breach = ""
        self._breach_count = 0
        self.time_s = first.time_s
        self.state = start.state
        self.fault = start.fault
        self.end_reason = ""
        self.stage_index = start.stage_index
        self.stresses = Stresses()
        self.stage = self._make_stage()
        if saved:
            self.stage.state = msgspec.convert(saved.stage_state, type(self.stage.state))
            self.stage.restart(self.time_s)
        else:
            self._announce_stage()

    @property
    def set_points(self) -> SetPoints:
        return self._bench.carried.set_points

    @property
    def is_live(self) -> bool:
        return self.state in LIVE_STATES

    @property
    def stage_kind(self) -> str:
        return stage_kind(self._bench.plan.stages[self.stage_index])

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.time_s, self._bench.carried, self.state, self.fault, self.stage_index, self.stage.state)

    def take_events(self) -> list[Event]:
        events, self._bench.events = self._bench.events, []
        return events

    def step(self, reading: Reading) -> None:
        step_s, self.time_s = reading.time_s - self.time_s, reading.time_s
        self.stresses = self.stage.observe(reading)
        self._breach = find_breach(reading, self._bench.profile.limits, is_confined=self.stage.is_confined)
        self._breach_count = self._breach_count + 1 if self._breach else 0
        if self._breach_count >= _READINGS_TO_TRIP:
            self.trip(self._breach)
        if self.state == "paused":
            self.stage.hold(reading, step_s)
        elif self.state == "running":
            self.stage.step(reading, step_s)
            if self.stage.done:
                self._next_stage()

    def trip(self, cause: str) -> None:
        """The safe state: frame stopped, pressures held. The first cause is kept."""
        if self.state in ("running", "paused"):
            self.fault = cause
            self._halt("faulted")
            self._bench.log(self.time_s, "fault", f"Safe state. {cause}")

    def obey(self, command: Command) -> bool:
        """Carries out a command or refuses it, and answers in the event log."""
        try:
            event = Event(self.time_s, "note" if command.action == "note" else "command", self._carry_out(command))
        except ClayhopError as error:
            event = Event(self.time_s, "command_refused", str(error))
        event.user, event.data = command.user, {"command_id": command.id, "action": command.action}
        self._bench.events.append(event)
        return event.kind != "command_refused"

    def _carry_out(self, command: Command) -> str:
        words = command.action.replace("_", " a ")
        if command.is_stale:
            raise ClayhopError(f"The command to {words} waited too long and was dropped.", "Send it again.")
        if self.state not in _ALLOWED_WHILE[command.action]:
            raise ClayhopError(f"Cannot {words}: the run is {self.state}.")
        match command.action:
            case "note":
                return command.text
            case "pause":
                self._halt("paused")
                return "Paused: the frame is stopped and the stresses are held."
            case "stop":
                self._halt("stopped")
                self.end_reason = f"Stopped by {command.user}."
                return "Stopped: the frame is stopped and the pressures are held."
            case "resume":
                if self._breach:
                    raise ClayhopError("Cannot resume.", self._breach)
                self.state, self.fault = "running", ""
                self.stage.restart(self.time_s)
                return "Resumed."
        return self.stage.act(command.action, self.time_s)

    def _halt(self, state: RunState) -> None:
        self.state = state
        self.set_points.frame_set_mm_per_s = 0.0

    def _make_stage(self) -> Stage:
        spec = self._bench.plan.stages[self.stage_index]
        if isinstance(spec, Cfs):
            return CfsStage(spec, self._bench, self.time_s)
        return ConsolidateStage(spec, self._bench, self.time_s)

    def _announce_stage(self) -> None:
        number = self.stage_index + 1
        text = f"Stage {number} of {len(self._bench.plan.stages)}: {self.stage_kind}."
        self._bench.log(self.time_s, "stage_started", text, stage=number)

    def _next_stage(self) -> None:
        if self.stage_index + 1 == len(self._bench.plan.stages):
            self._halt("finished")
            self.end_reason = "Every stage is complete."
            self._bench.log(self.time_s, "finished", "Finished: the frame is stopped and the pressures are held.")
            return
        self.set_points.frame_set_mm_per_s = 0.0
        self.stage_index += 1
        self.stage = self._make_stage()
        self._announce_stage()
