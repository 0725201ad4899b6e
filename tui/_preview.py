"""A plan's stages in words, with what each should take and need."""

from engine.plans._check import PlanCheck
from store._units import SPEED, format_duration, format_quantity
from store.plans._plan import (
    K0,
    Anisotropic,
    Cfs,
    Compress,
    Confine,
    Consolidate,
    Hold,
    LowerCell,
    RateSteps,
    Saturate,
    StageSpec,
    Unload,
    stage_kind,
)


def describe_stage(stage: StageSpec) -> str:
    match stage:
        case Saturate():
            return f"Saturate to B = {stage.target_b:g}"
        case Confine():
            return (
                f"Confine at {stage.cell_pressure_kpa:g} kPa, undrained"
                if stage.cell_pressure_kpa
                else "No confinement"
            )
        case Consolidate():
            steps = f" in {len(stage.by_way_of_kpa) + 1} steps" if stage.by_way_of_kpa else ""
            return f"Consolidate to {stage.effective_stress_kpa:.1f} kPa{steps}"
        case Unload():
            return f"Unload to OCR {stage.ocr:g}"
        case Anisotropic():
            return f"To σ3′ {stage.effective_stress_kpa:.0f} kPa, K {stage.ratio:g}, {stage.method}"
        case K0():
            return f"K0 to σ3′ {stage.effective_stress_kpa:.0f} kPa"
        case Cfs():
            return f"CFS on {', '.join(f'{kpa:.1f}' for kpa in stage.levels_kpa)} kPa to {stage.end_strain_pct:g} %"
        case Compress():
            end = f"q {stage.end_deviator_kpa:.0f} kPa" if stage.end_deviator_kpa else f"{stage.end_strain_pct:g} %"
            return f"Compress {stage.drainage} to {'the peak' if stage.end_at_peak else end}"
        case LowerCell():
            return f"Lower the cell pressure to {stage.end_strain_pct:g} %"
        case Hold():
            return f"Hold q{f' at {stage.deviator_kpa:.0f} kPa' if stage.deviator_kpa else ''}, {stage.drainage}"
        case RateSteps():
            return f"{stage.cuts} cuts from {format_quantity(stage.rate_mm_per_s, SPEED, 3)}"
    return stage_kind(stage).replace("_", " ").capitalize()


def preview_lines(check: PlanCheck) -> list[str]:
    """Load and travel are generous guesses, since the soil is not known yet."""
    lines = [f"{'':37}{'takes up to':>12}{'cell':>7}{'load':>7}{'travel':>8}", f"{'':49}{'kPa':>7}{'N':>7}{'mm':>8}"]
    for number, each in enumerate(check.stages, 1):
        words = f"{number:2} {describe_stage(each.stage)}"
        if len(words) > 37:
            lines, words = [*lines, words], ""
        needs = f"{each.cell_kpa:7.0f}{each.load_n:7.0f}{each.travel_mm:8.1f}"
        lines.append(f"{words:37}{format_duration(each.duration_s):>12}{needs}")
    return lines
