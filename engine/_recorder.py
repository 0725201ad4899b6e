"""Writes a live run's files."""

import math

import msgspec

from engine._sequencer import Checkpoint, Sequencer
from rig._roles import Signals
from store._columns import COLUMNS, encode_row
from store._errors import ClayhopError
from store._events import encode_event
from store._files import AppendLog, replace_file
from store._folder import RunFolder
from store._records import Event, Reading, Status

# Between the timed rows, a change this large earns a row of its own.
_PRESSURE_CHANGE_KPA = 5.0
_LOAD_CHANGE_N = 5.0


def read_checkpoint(folder: RunFolder) -> Checkpoint | None:
    try:
        return msgspec.json.decode(folder.checkpoint_path.read_bytes(), type=Checkpoint)
    except FileNotFoundError:
        if not folder.count_readings():
            return None
        cause = "The checkpoint is missing, so the run cannot go on."
    except msgspec.DecodeError:
        cause = "The checkpoint is unreadable, so the run cannot go on."
    raise ClayhopError(cause, "Restore it from a backup, or stop the run.", str(folder.checkpoint_path))


class Recorder:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._readings = AppendLog(folder.readings_path)
        self._events = AppendLog(folder.events_path)
        self._count = folder.count_readings()
        self._logged = Reading(-math.inf, 0, 0, 0, 0, 0, 0)
        self._latest: tuple[float, ...] = ()

    def record(self, sequencer: Sequencer, reading: Reading, signals: Signals, events: list[Event]) -> None:
        """A reading becomes a row when one is due, when it has changed, or when something happened."""
        last = self._logged
        self._latest = (
            reading.time_s,
            sequencer.stage_index + 1,
            *sequencer.stresses,
            reading.cell_kpa,
            reading.back_kpa,
            reading.pore_kpa,
            reading.load_n,
            reading.displacement_mm,
            reading.volume_mm3,
            *signals,
        )
        if (
            events
            or reading.time_s - last.time_s >= sequencer.stage.log_interval_s(reading.time_s)
            or abs(reading.pore_kpa - last.pore_kpa) > _PRESSURE_CHANGE_KPA
            or abs(reading.cell_kpa - last.cell_kpa) > _PRESSURE_CHANGE_KPA
            or abs(reading.load_n - last.load_n) > _LOAD_CHANGE_N
        ):
            self._readings.append(encode_row(self._latest))
            self._logged = reading
            self._count += 1
        for event in events:
            self._events.append(encode_event(event))

    def commit(self, checkpoint: Checkpoint) -> None:
        """The checkpoint goes first: a logged point is then never taken again under the same number."""
        replace_file(self._folder.checkpoint_path, msgspec.json.encode(checkpoint))
        self._readings.flush(durable=True)
        self._events.flush(durable=True)

    def publish(self, status: Status) -> None:
        self._readings.flush(durable=False)
        status.readings, status.latest = self._count, dict(zip(COLUMNS, self._latest, strict=False))
        self._folder.write_status(status)

    def close(self) -> None:
        self._readings.close()
        self._events.close()
