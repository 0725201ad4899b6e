"""The loop that alone owns a run's rig."""

import contextlib
import os
import time

from engine._recorder import Recorder, read_checkpoint
from engine._sequencer import Sequencer
from rig._clock import VirtualClock, parse_speed
from rig._connect import connect
from rig._roles import calibrate
from store._commands import collect_commands
from store._errors import ClayhopError
from store._folder import RunFolder
from store._manifest import Outcome
from store._records import Event, Status
from store._stamps import now_utc

# On the PC's clock, so that a fast simulation spends its time simulating.
_ATTEND_EVERY_S = 0.2
_COMMIT_EVERY_S = 2.0


class Runner:
    def __init__(self, folder: RunFolder, speed: str) -> None:
        manifest = folder.read_manifest()
        if not (manifest.plan and manifest.rig):
            raise ClayhopError("This run was imported, so there is nothing to run.")
        saved = read_checkpoint(folder)
        self._folder = folder
        self._speed = speed
        self._clock = VirtualClock(saved.time_s if saved else 0.0, parse_speed(speed))
        self._calibrations = manifest.rig.calibrations
        self._rig = connect(folder.path, manifest.rig, manifest.plan, self._clock)
        first = calibrate(self._clock.now_s, self._rig.read(), self._calibrations)
        self._sequencer = Sequencer(manifest.plan, manifest.rig, first, saved)
        self._recorder = Recorder(folder)
        self._own_events = [Event(first.time_s, "restarted", "A new runner took over the run.")] if saved else []
        self._attend_at_s = self._commit_at_s = 0.0
        self.leave_because = ""

    def run(self) -> None:
        """Returns when the run ends, or when `leave_because` is set; the run is then interrupted."""
        sequencer = self._sequencer
        try:
            while sequencer.is_live and not self.leave_because:
                self.tick()
            if sequencer.is_live:
                text = f"Interrupted by {self.leave_because}: the frame is stopped and the pressures are held."
                self._own_events.append(Event(sequencer.time_s, "interrupted", text))
                self.tick()
            if sequencer.state == "finished" or sequencer.state == "stopped":
                self._folder.write_outcome(Outcome(state=sequencer.state, reason=sequencer.end_reason, at=now_utc()))
            self._publish()
        finally:
            sequencer.set_points.frame_set_mm_per_s = 0.0
            self._rig.apply(sequencer.set_points)
            self._recorder.close()

    def tick(self) -> None:
        sequencer = self._sequencer
        self._clock.tick(idle=sequencer.state != "running")
        signals = self._rig.read()
        reading = calibrate(self._clock.now_s, signals, self._calibrations)
        sequencer.step(reading)
        wall_s = time.monotonic()
        if attend := wall_s >= self._attend_at_s:
            self._attend_at_s = wall_s + _ATTEND_EVERY_S
            for command in collect_commands(self._folder):
                if sequencer.obey(command) and command.action == "resume" and command.text:
                    self._change_speed(command.text)
        self._rig.apply(sequencer.set_points)
        events, self._own_events = self._own_events + sequencer.take_events(), []
        self._recorder.record(sequencer, reading, signals, events)
        if (attend or events) and sequencer.is_live:
            self._publish()
        if events or wall_s >= self._commit_at_s:
            self._commit_at_s = wall_s + _COMMIT_EVERY_S
            self._rig.save()
            self._recorder.commit(sequencer.checkpoint())

    def _change_speed(self, speed: str) -> None:
        with contextlib.suppress(ClayhopError):
            self._clock.speed, self._speed = parse_speed(speed), speed

    def _publish(self) -> None:
        sequencer = self._sequencer
        self._recorder.publish(
            Status(
                state=sequencer.state,
                pid=os.getpid(),
                stage=sequencer.stage_kind,
                stage_number=sequencer.stage_index + 1,
                time_s=sequencer.time_s,
                speed=self._speed,
                fault=sequencer.fault,
                progress=sequencer.stage.progress(sequencer.time_s),
            )
        )
