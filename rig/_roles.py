"""What the engine may ask of a rig, real or simulated."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from store.profiles._profile import Calibrations
from store.runs._entries import Reading

if TYPE_CHECKING:
    from rig._manual_roles import ManualRoles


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
    hanger_set_n: float = 0.0
    # Where the frame has to follow a sensor and cannot: what the operator is to do with its handwheel.
    winding: str = ""


class Rig(ABC):
    """`problems` says what is wrong with each device now. `mishaps` collects those that a retry put right."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self.mishaps: list[tuple[str, str]] = []
        self.manual: ManualRoles | None = None

    @abstractmethod
    def read(self) -> Signals:
        """A sensor that cannot be read is NaN."""

    @abstractmethod
    def apply(self, set_points: SetPoints) -> None: ...

    def recheck(self) -> None:  # noqa: B027
        """Someone may have worked on the rig: check every device and send every set point again."""

    def save(self) -> None:  # noqa: B027
        """Keeps whatever would not outlive the runner by itself."""

    def close(self) -> None:  # noqa: B027
        """Lets go of the devices, and leaves them as they are."""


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
