"""Opens the rig of a run. The only door from the engine to the simulator."""

from pathlib import Path

from rig._clock import VirtualClock
from rig._roles import Rig
from store._plan import Plan
from store._profile import RigProfile


def connect(folder: Path, profile: RigProfile, plan: Plan, clock: VirtualClock) -> Rig:
    from rig.sim._rig import SimulatedRig  # brings in scipy

    return SimulatedRig(folder, profile, plan, clock)
