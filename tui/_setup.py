"""Turns what an operator chose into a started run."""

from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from engine.commissioning._idle_rig import IdleRig
from engine.runner._launch import create_run, start_runner
from rig.sim._soil import Simulation, make_simulation, read_simulation, simulation_files
from store._catalog import Store
from store._errors import ClayhopError
from store._toml import find_document, read_document
from store.plans._plan import Plan
from store.profiles._files import read_profile
from store.profiles._profile import RigProfile
from store.runs._folder import RunFolder

_DEMO_CONSOLIDATION_S = 7200.0
_DEMO_SPEED = "1000"


def load_plan(store: Store, name_or_path: str) -> Plan:
    return read_document(find_document(name_or_path, store.plans(), "template"), Plan)


def find_profile(store: Store, name_or_path: str) -> Path:
    return find_document(name_or_path, store.rigs(), "rig")


def load_profile(store: Store, name_or_path: str) -> RigProfile:
    return read_profile(find_profile(store, name_or_path))


def open_idle_rig(store: Store, name_or_path: str) -> IdleRig:
    path = find_profile(store, name_or_path)
    profile = read_profile(path)
    if (run := store.unfinished_run_on(profile.name)) and run.is_live:
        raise ClayhopError(f"The rig is busy: {run.folder.name} is {run.state} on it.", "Watch that run instead.")
    return IdleRig(profile, path)


def usual_speed(profile: RigProfile) -> str:
    return f"{profile.emulator.speed:g}" if profile.emulator else "1"


@dataclass(frozen=True)
class RunRequest:
    plan: Plan
    profile: RigProfile
    soil: str | None = None
    seed: int | None = None
    speed: str | None = None

    def create(self, store: Store) -> RunFolder:
        simulation = self._simulation()
        files = simulation_files(simulation) if simulation else {}
        source = f"Simulated {simulation.soil.name}, seed {simulation.seed}" if simulation else ""
        return create_run(store, self.plan, self.profile, files, self.speed or usual_speed(self.profile), source)

    def _simulation(self) -> Simulation | None:
        if self.profile.simulator:
            return make_simulation(self.soil or self.plan.simulated_soil, self.seed)
        if self.soil is not None or self.seed is not None:
            raise ClayhopError(
                f"The rig '{self.profile.name}' has a specimen of its own.", "Leave out --soil and --seed."
            )
        return read_simulation(Path(self.profile.emulator.folder)) if self.profile.emulator else None

    def start(self, store: Store) -> RunFolder:
        folder = self.create(store)
        start_runner(folder, folder.read_manifest().speed)
        return folder


def demo_request(store: Store) -> RunRequest:
    """H-13 in two minutes. Consolidation is cut to 2 h, which is ample for the simulated kaolinite."""
    plan = read_document(store.plans()["cfs"], Plan)
    stages = (replace(plan.stages[0], duration_s=_DEMO_CONSOLIDATION_S), *plan.stages[1:])
    plan = replace(plan, specimen=replace(plan.specimen, name="H-13 demo"), stages=stages)
    return RunRequest(plan, read_document(store.rigs()["sim"], RigProfile), speed=_DEMO_SPEED)
