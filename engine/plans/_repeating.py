"""The same plan for the next specimen of a set."""

from collections.abc import Mapping

from msgspec.structs import replace

from store._errors import ClayhopError
from store._schema import decode_table, encode_table
from store._units import PRESSURE, parse_plain_number, parse_quantity
from store.plans._plan import K0, Anisotropic, Cfs, Confine, Consolidate, Plan, Specimen, StageSpec

# These were measured on the last specimen, and must not pass for the next one's.
OWN_KEYS = ("mass", "water_content", "void_ratio")


def _stress_kpa(stage: StageSpec) -> float | None:
    if isinstance(stage, Consolidate | Anisotropic | K0):
        return stage.effective_stress_kpa
    return stage.cell_pressure_kpa if isinstance(stage, Confine) else None


def main_stress_kpa(plan: Plan) -> float | None:
    """The highest that it consolidates or confines to."""
    return max((kpa for kpa in map(_stress_kpa, plan.stages) if kpa is not None), default=None)


def _scaled(stage: StageSpec, factor: float) -> StageSpec:
    if isinstance(stage, Consolidate):
        stage = replace(stage, by_way_of_kpa=tuple(kpa * factor for kpa in stage.by_way_of_kpa))
    if isinstance(stage, Consolidate | Anisotropic | K0):
        return replace(stage, effective_stress_kpa=stage.effective_stress_kpa * factor)
    return (
        replace(stage, levels_kpa=tuple(kpa * factor for kpa in stage.levels_kpa)) if isinstance(stage, Cfs) else stage
    )


def repeated(plan: Plan, specimen: Specimen, texts: Mapping[str, str]) -> Plan:
    """`texts` are keys of a specimen, and `stress`. Every consolidation stress and CFS level moves in proportion."""
    given = {key: text.strip() for key, text in texts.items() if text.strip()}
    stress, stages = given.pop("stress", ""), plan.stages
    if stress:
        if (was_kpa := main_stress_kpa(plan)) is None:
            raise ClayhopError("The plan has no stress to change.", "Leave it out.", "stress")
        try:
            stress_kpa = parse_quantity(stress, PRESSURE)
        except ClayhopError as error:
            raise error.within("stress") from None
        stages = tuple(
            replace(stage, cell_pressure_kpa=stress_kpa)
            if isinstance(stage, Confine)
            else _scaled(stage, stress_kpa / was_kpa if was_kpa else 1.0)
            for stage in stages
        )
    kept = {key: value for key, value in encode_table(specimen).items() if key not in OWN_KEYS}
    numbers = {key: parse_plain_number(given[key], key) for key in given.keys() & {"void_ratio"}}
    next_one = decode_table(kept | given | numbers, Specimen)
    return decode_table(encode_table(replace(plan, specimen=next_one, stages=stages)), Plan)
