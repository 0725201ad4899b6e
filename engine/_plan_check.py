"""Checks a plan against itself and against the rig, before anything moves."""

import itertools
from dataclasses import dataclass, field

from store._errors import ClayhopError
from store._plan import Cfs, Consolidate, Plan
from store._profile import RigProfile
from store._units import SPEED, format_duration, format_quantity

_CLOSEST_LEVELS_KPA = 2.0
# The share of its height that a specimen is expected to lose in consolidation, which the piston has to make up.
_EXPECTED_SETTLEMENT = 0.03


@dataclass
class PlanCheck:
    errors: list[ClayhopError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    duration_s: float = 0.0

    def refuse(self, key: str, cause: str, mend: str) -> None:
        self.errors.append(ClayhopError(cause, mend, key))


def check_plan(plan: Plan, profile: RigProfile) -> PlanCheck:
    check = PlanCheck()
    if not profile.has_volume:
        check.warnings.append("The rig measures no volume, so the specimen's size is not corrected for drainage.")
    consolidation: Consolidate | None = None
    for number, stage in enumerate(plan.stages, 1):
        key = f"stages[{number}]"
        if isinstance(stage, Consolidate):
            _check_consolidation(check, key, stage, profile)
            consolidation = stage
        elif consolidation is None or number < len(plan.stages):
            check.refuse(f"{key}.kind", "The cfs stage is out of place.", "Put it last, after a consolidate stage.")
        else:
            _check_levels(check, f"{key}.levels", stage, consolidation, profile)
            _check_compression(check, key, stage, plan, profile)
    return check


def _check_consolidation(check: PlanCheck, key: str, stage: Consolidate, profile: RigProfile) -> None:
    limits = profile.limits
    if stage.back_pressure_kpa >= limits.max_back_pressure_kpa:
        check.refuse(
            f"{key}.back_pressure",
            f"{stage.back_pressure_kpa:.0f} kPa is beyond the rig.",
            f"Keep it below {limits.max_back_pressure_kpa:.0f} kPa.",
        )
    elif stage.cell_kpa >= limits.max_cell_pressure_kpa:
        check.refuse(
            f"{key}.effective_stress",
            f"With the back pressure it needs {stage.cell_kpa:.0f} kPa in the cell, which is beyond the rig.",
            f"Keep the sum below {limits.max_cell_pressure_kpa:.0f} kPa.",
        )
    if stage.effective_stress_kpa < 2 * limits.min_sigma3_eff_kpa:
        check.refuse(
            f"{key}.effective_stress",
            "It is too close to the rig's min_sigma3_eff.",
            f"Give at least {2 * limits.min_sigma3_eff_kpa:g} kPa.",
        )
    check.duration_s += stage.duration_s + stage.cell_kpa / profile.apparatus.pressure_rate_kpa_per_s


def _check_levels(check: PlanCheck, key: str, stage: Cfs, consolidation: Consolidate, profile: RigProfile) -> None:
    levels_kpa, cell_kpa, stress_kpa = (
        stage.levels_kpa,
        consolidation.cell_kpa,
        consolidation.effective_stress_kpa,
    )
    steps_kpa = [upper - lower for upper, lower in itertools.pairwise(levels_kpa)]
    usual = f"75 to 100 % of the consolidation stress ({0.75 * stress_kpa:.0f} to {stress_kpa:.0f} kPa)"
    if min(steps_kpa) < 0:
        check.refuse(key, "The levels are reversed or out of order.", "List them from the highest to the lowest.")
    elif min(steps_kpa) < _CLOSEST_LEVELS_KPA:
        check.refuse(key, "Two levels are too close to tell apart.", f"Spread them over {usual}.")
    elif levels_kpa[0] > cell_kpa:
        check.refuse(
            key,
            f"{levels_kpa[0]:.0f} kPa is beyond the rig: under a cell pressure of {cell_kpa:.0f} kPa "
            "it needs a pore pressure below zero.",
            f"Keep the levels within {usual}.",
        )
    elif cell_kpa - levels_kpa[-1] >= profile.limits.max_back_pressure_kpa:
        check.refuse(
            key,
            f"{levels_kpa[-1]:.0f} kPa needs a pore pressure beyond the rig's max_back_pressure.",
            "Raise the level or lower the back pressure.",
        )
    elif levels_kpa[-1] <= profile.limits.min_sigma3_eff_kpa:
        check.refuse(key, "The lowest level leaves no σ3′.", f"Keep the levels within {usual}.")
    elif levels_kpa[0] > 1.001 * stress_kpa or levels_kpa[-1] < 0.7 * stress_kpa:
        check.warnings.append(f"The levels are outside {usual}, so hopping may change the soil's structure.")
    if cell_kpa > profile.limits.max_back_pressure_kpa:
        check.warnings.append("As q grows, the pore pressure may reach the rig's max_back_pressure.")


def _check_compression(check: PlanCheck, key: str, stage: Cfs, plan: Plan, profile: RigProfile) -> None:
    limits, specimen = profile.limits, plan.specimen
    slowest, fastest = limits.min_frame_rate_mm_per_s, limits.max_frame_rate_mm_per_s
    for name, rate in (("rate", stage.rate_mm_per_s), ("seating_rate", stage.seating_rate_mm_per_s)):
        if not slowest <= rate <= fastest:
            span = f"{format_quantity(slowest, SPEED, 4)} to {format_quantity(fastest, SPEED, 4)}"
            check.refuse(f"{key}.{name}", f"{format_quantity(rate, SPEED, 4)} is beyond the frame.", f"Give {span}.")
    if stage.longest_wait_s < max(stage.shortest_wait_up_s, stage.shortest_wait_down_s):
        check.refuse(f"{key}.longest_wait", "It is shorter than a shortest wait.", "Make it at least as long as both.")
    if stage.seating_load_n >= limits.max_load_n:
        check.refuse(f"{key}.seating_load", "It is beyond the rig's max_load.", "Give a few newtons.")
    settlement_mm = _EXPECTED_SETTLEMENT * specimen.height_mm
    shortening_mm = stage.end_strain_pct / 100 * (specimen.height_mm - settlement_mm)
    if settlement_mm + shortening_mm > limits.max_travel_mm:
        check.refuse(
            f"{key}.end_strain",
            f"It needs {settlement_mm + shortening_mm:.1f} mm of travel; the rig has {limits.max_travel_mm:g} mm.",
            "End at a smaller strain, or use a shorter specimen.",
        )
    # q cannot pass σ1′ while σ3′ is positive.
    greatest_load_n = max(stage.levels_kpa) * specimen.area_mm2 / (1 - stage.end_strain_pct / 100) / 1000
    if greatest_load_n > limits.max_load_n:
        check.warnings.append(
            f"The load could reach {greatest_load_n:.0f} N; the run halts at {limits.max_load_n:.0f} N."
        )
    compression_s = shortening_mm / stage.rate_mm_per_s
    count = len(stage.levels_kpa)
    round_s = stage.shortest_wait_up_s + (count - 1) * stage.shortest_wait_down_s + count * stage.between_points_s
    if compression_s < 2 * round_s:
        check.warnings.append(
            f"Compression lasts {format_duration(compression_s)} and one round of the levels at least "
            f"{format_duration(round_s)}, so there may be no table. Slow the frame or shorten the waits."
        )
    check.duration_s += compression_s + settlement_mm / stage.seating_rate_mm_per_s
