"""A plan: the specimen, the corrections and a list of stages."""

import math
from typing import Annotated

from msgspec import Meta

from store._schema import NotNegative, Positive, Table

_Size = Annotated[float, Meta(ge=5, le=2000)]
_Wait = Annotated[float, Meta(ge=60, le=1e8)]


class Specimen(Table, frozen=True, kw_only=True):
    name: str = "specimen"
    description: str = ""
    height_mm: _Size
    diameter_mm: _Size
    void_ratio: Annotated[float, Meta(gt=0, le=30)] | None = None

    @property
    def area_mm2(self) -> float:
        return math.pi * self.diameter_mm**2 / 4


class Membrane(Table, frozen=True, kw_only=True):
    modulus_kpa: Positive
    thickness_mm: Positive


class FilterStrips(Table, frozen=True, kw_only=True):
    coverage: Annotated[float, Meta(gt=0, le=1)]
    strength_n_per_mm: Positive = 0.19


class Corrections(Table, frozen=True, kw_only=True):
    """The corrections that belong to the specimen. Those of the rig are in its profile."""

    axial_share: Annotated[float, Meta(ge=0, le=1)] = 1 / 3
    volume_movement: bool = True
    membrane: Membrane | None = None
    filter_strips: FilterStrips | None = None


class Consolidate(Table, frozen=True, kw_only=True, tag="consolidate", tag_field="kind"):
    effective_stress_kpa: Positive
    back_pressure_kpa: NotNegative
    duration_s: _Wait

    @property
    def cell_kpa(self) -> float:
        return self.effective_stress_kpa + self.back_pressure_kpa


class Cfs(Table, frozen=True, kw_only=True, tag="cfs", tag_field="kind"):
    levels_kpa: Annotated[tuple[Positive, ...], Meta(min_length=2, max_length=8)]
    rate_mm_per_s: Positive
    end_strain_pct: Annotated[float, Meta(gt=0, le=40)]
    shortest_wait_down_s: _Wait = 900.0
    shortest_wait_up_s: _Wait = 1800.0
    longest_wait_s: _Wait = 3600.0
    between_points_s: _Wait = 900.0
    settle_tolerance_kpa: Positive = 0.3
    agreement_kpa: Positive = 0.5
    max_retakes: Annotated[int, Meta(ge=0, le=20)] = 2
    seating_load_n: Positive = 2.0
    seating_rate_mm_per_s: Positive = 0.1 / 60


StageSpec = Consolidate | Cfs


class Plan(Table, frozen=True, kw_only=True):
    title: str = ""
    log_interval_s: Annotated[float, Meta(ge=1, le=3600)] = 5.0
    specimen: Specimen
    corrections: Corrections = Corrections()
    stages: Annotated[tuple[StageSpec, ...], Meta(min_length=1, max_length=200)]


def stage_kind(stage: StageSpec) -> str:
    return str(stage.__struct_config__.tag)
