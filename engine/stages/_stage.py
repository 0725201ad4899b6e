"""What every stage shares."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from engine.analysis._corrections import Shape
from rig._roles import SetPoints
from store._errors import ClayhopError
from store._plan import Plan
from store._profile import RigProfile
from store._records import Event, Progress, Reading


class Stresses(NamedTuple):
    """What a stage makes of a reading, in the order of the columns of readings.csv."""

    strain_pct: float = math.nan
    deviator_kpa: float = math.nan
    sigma1_eff_kpa: float = math.nan
    target_kpa: float = math.nan


class Carried(msgspec.Struct):
    """What passes from one stage to the next."""

    shape: Shape
    set_points: SetPoints
    points_taken: int = 0
    half_time_s: float | None = None
    notices: dict[str, str] = {}


@dataclass
class Bench:
    """A stage's whole world: it reads the plan, and leaves set points and events for the runner."""

    plan: Plan
    profile: RigProfile
    carried: Carried
    events: list[Event] = field(default_factory=list)
    # The last moment at which the operator still had a valve or the frame to see to.
    acted_s: float = 0.0

    def __post_init__(self) -> None:
        self.is_typed = self.profile.waits_for_typing
        self.is_steered_by_hand = self.is_typed or self.profile.is_manual("back_control")

    def log(self, time_s: float, kind: str, text: str, **data: Any) -> None:
        self.events.append(Event(time_s, kind, text, data=data))


class Stage(ABC):
    """A state machine whose state is plain data, so that a run can resume from disk."""

    state: msgspec.Struct
    done = False

    @abstractmethod
    def step(self, reading: Reading, step_s: float) -> None:
        """One tick while the run is running."""

    @abstractmethod
    def progress(self, time_s: float) -> Progress: ...

    @abstractmethod
    def log_interval_s(self, time_s: float) -> float: ...

    @abstractmethod
    def typing_interval_s(self, time_s: float) -> float:
        """How soon the next reading is wanted, on a rig where readings are typed."""

    def observe(self, reading: Reading) -> Stresses:
        """Called first on every tick, whatever the run's state."""
        return Stresses()

    def hold(self, reading: Reading, step_s: float) -> None:  # noqa: B027
        """One tick while the run is paused. The frame is already stopped."""

    def restart(self, time_s: float) -> None:  # noqa: B027
        """The run goes on after a pause, a fault or an interruption."""

    @property
    def is_confined(self) -> bool:
        """Whether the specimen should have an effective stress by now."""
        return True

    def act(self, action: str, time_s: float) -> str:
        """Carries out an operator's command and says what it did, or raises."""
        raise ClayhopError("This stage has no hops or points.", "Wait for the CFS stage.")
