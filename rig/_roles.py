"""What the engine may ask of a rig, real or simulated."""

from typing import NamedTuple, Protocol

import msgspec

from store._profile import Calibrations
from store._records import Reading


class Signals(NamedTuple):
    """Each sensor in its own unit, before calibration."""

    cell: float
    back: float
    pore: float
    load: float
    displacement: float
    volume: float


class SetPoints(msgspec.Struct):
    cell_set_kpa: float = 0.0
    back_set_kpa: float = 0.0
    frame_set_mm_per_s: float = 0.0
    drain_open: bool = True


class Rig(Protocol):
    def read(self) -> Signals: ...

    def apply(self, set_points: SetPoints) -> None: ...

    def save(self) -> None:
        """Keeps whatever would not outlive the runner by itself."""


def calibrate(time_s: float, signals: Signals, by: Calibrations) -> Reading:
    return Reading(
        time_s,
        by.cell.gain * signals.cell + by.cell.offset,
        by.back.gain * signals.back + by.back.offset,
        by.pore.gain * signals.pore + by.pore.offset,
        by.load.gain * signals.load + by.load.offset,
        by.displacement.gain * signals.displacement + by.displacement.offset,
        by.volume.gain * signals.volume + by.volume.offset,
    )
