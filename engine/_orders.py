"""Carries out operators' commands, and answers each in the event log."""

from engine._sequencer import Sequencer
from rig._roles import Rig
from store._commands import Command
from store._errors import ClayhopError
from store._records import LIVE_STATES, Event

# Any command that is not listed is allowed in every live state.
_ALLOWED_WHILE = {
    "pause": ("running",),
    "resume": ("paused", "faulted"),
    "hop": ("running",),
    "take_point": ("running",),
}


def obey(command: Command, sequencer: Sequencer, rig: Rig, cannot_resume: str = "") -> bool:
    """Whether the command was carried out."""
    try:
        kind, text = (
            "note" if command.action == "note" else "command",
            _carry_out(command, sequencer, rig, cannot_resume),
        )
    except ClayhopError as error:
        kind, text = "command_refused", str(error)
    data = {"command_id": command.id, "action": command.action}
    sequencer.bench.events.append(Event(sequencer.time_s, kind, text, user=command.user, data=data))
    return kind != "command_refused"


def _carry_out(command: Command, sequencer: Sequencer, rig: Rig, cannot_resume: str) -> str:
    words = command.action.replace("_", " a ")
    if command.is_stale:
        raise ClayhopError(f"The command to {words} waited too long and was dropped.", "Send it again.")
    if sequencer.state not in _ALLOWED_WHILE.get(command.action, LIVE_STATES):
        raise ClayhopError(f"Cannot {words}: the run is {sequencer.state}.")
    match command.action:
        case "note":
            return command.text
        case "acknowledge":
            sequencer.bench.carried.notices.clear()
            return "The notices were acknowledged."
        case "enter":
            if not rig.desk:
                raise ClayhopError("This rig has no manual role.")
            return rig.desk.enter(command.values, command.text)
        case "pause":
            sequencer.halt("paused")
            return "Paused: the frame is stopped and the stresses are held."
        case "stop":
            sequencer.halt("stopped")
            sequencer.end_reason = f"Stopped by {command.user}."
            return "Stopped: the frame is stopped and the pressures are held."
        case "resume":
            if cannot_resume:
                raise ClayhopError("Cannot resume.", cannot_resume)
            was_faulted = sequencer.state == "faulted"
            sequencer.resume()
            if was_faulted:
                rig.recheck()
            return "Resumed."
    return sequencer.stage.act(command.action, sequencer.time_s)
