"""Turns what an operator chose into a started run."""

from dataclasses import dataclass

from msgspec.structs import replace

from engine._launch import create_run, start_runner
from engine._plan_check import check_profile
from rig.sim._soil import DEFAULT_SOIL, load_soil, simulation_files
from store._catalog import Store
from store._errors import ClayhopError
from store._folder import RunFolder
from store._plan import Plan
from store._profile import RigProfile
from store._toml import find_document, read_document

_DEFAULT_SEED = 1
_DEMO_CONSOLIDATION_S = 7200.0
_DEMO_SPEED = "1000"


def load_plan(store: Store, name_or_path: str) -> Plan:
    return read_document(find_document(name_or_path, store.plans(), "template"), Plan)


def load_profile(store: Store, name_or_path: str) -> RigProfile:
    path = find_document(name_or_path, store.rigs(), "rig")
    profile = read_document(path, RigProfile)
    try:
        check_profile(profile)
    except ClayhopError as error:
        raise error.within(path) from None
    return profile


@dataclass(frozen=True)
class RunRequest:
    plan: Plan
    profile: RigProfile
    soil: str | None = None
    seed: int | None = None
    speed: str = "1"

    def create(self, store: Store) -> RunFolder:
        soil, seed = load_soil(self.soil or DEFAULT_SOIL), _DEFAULT_SEED if self.seed is None else self.seed
        source = f"Simulated {soil.name}, seed {seed}"
        return create_run(store, self.plan, self.profile, simulation_files(soil, seed), self.speed, source)

    def start(self, store: Store) -> RunFolder:
        folder = self.create(store)
        start_runner(folder, self.speed)
        return folder


def demo_request(store: Store) -> RunRequest:
    """H-13 in two minutes. Consolidation is cut to 2 h, which is ample for the simulated kaolinite."""
    plan = read_document(store.plans()["cfs"], Plan)
    stages = (replace(plan.stages[0], duration_s=_DEMO_CONSOLIDATION_S), *plan.stages[1:])
    plan = replace(plan, specimen=replace(plan.specimen, name="H-13 demo"), stages=stages)
    return RunRequest(plan, read_document(store.rigs()["sim"], RigProfile), speed=_DEMO_SPEED)
