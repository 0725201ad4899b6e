"""A simulated soil, and the file that keeps it with a run."""

import itertools
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from store._errors import ClayhopError
from store._schema import NotNegative, Positive, Table
from store._toml import documents_in, dump_document, find_document, read_document

DEFAULT_SOIL = "kaolinite"
DUMMY_SOIL = "steel-dummy"
_DEFAULT_SEED = 1
SIMULATION_FILE = "simulation.toml"


_Ratio = Annotated[float, Meta(ge=0, le=0.3)]


class StrengthKnot(Table, frozen=True, kw_only=True):
    strain_pct: Annotated[float, Meta(ge=0, le=50)]
    cohesion_kpa: NotNegative
    phi_deg: Annotated[float, Meta(ge=0, le=55)]


class Soil(Table, frozen=True, kw_only=True):
    name: str
    half_time_s: Annotated[float, Meta(ge=0.01, le=1e7)]
    elastic_modulus_kpa: Positive
    compression_ratio: _Ratio
    swelling_ratio: _Ratio
    secondary_ratio: Annotated[float, Meta(ge=0, le=0.02)] = 0.0
    creep_ratio: _Ratio = 0.0
    k0: Annotated[float, Meta(ge=0.2, le=0.95)] = 0.6
    skempton_a: Annotated[float, Meta(ge=0, le=2)]
    shear_pore_pressure_ratio: Annotated[float, Meta(ge=-0.8, le=1)] = 0.0
    generation_strain_pct: Positive = 2.0
    rate_sensitivity: Annotated[float, Meta(ge=0, le=0.15)] = 0.0
    reference_stress_kpa: Positive | None = None
    strength: Annotated[tuple[StrengthKnot, ...], Meta(min_length=2)]


class Simulation(Table, frozen=True, kw_only=True):
    seed: Annotated[int, Meta(ge=0)]
    soil: Soil


def built_in_soils() -> dict[str, Path]:
    return documents_in(Path(__file__).parent / "soils")


def load_soil(name_or_path: str) -> Soil:
    path = find_document(name_or_path, built_in_soils(), "soil")
    soil = read_document(path, Soil)
    strains_pct = [knot.strain_pct for knot in soil.strength]
    if strains_pct[0] != 0 or any(later <= earlier for earlier, later in itertools.pairwise(strains_pct)):
        raise ClayhopError(
            "The strains do not rise from zero.",
            'Start at "0 %" and list them in order.',
            f"{path}: strength",
        )
    return soil


def make_simulation(soil: str | None, seed: int | None) -> Simulation:
    if seed is not None and not 0 <= seed < 2**63:
        raise ClayhopError(f"{seed} cannot be a seed.", "Give a whole number from 0 up.", "seed")
    return Simulation(seed=_DEFAULT_SEED if seed is None else seed, soil=load_soil(soil or DEFAULT_SOIL))


def simulation_files(simulation: Simulation) -> dict[str, bytes]:
    """What a folder needs for a simulated rig."""
    return {SIMULATION_FILE: dump_document(simulation)}


def read_simulation(folder: Path) -> Simulation:
    return read_document(folder / SIMULATION_FILE, Simulation)
