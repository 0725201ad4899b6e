"""A plan's stages in words, with what each should take and need."""

from engine.plans._check import PlanCheck
from engine.plans._wording import describe_stage
from store._units import format_duration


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
