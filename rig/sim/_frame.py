"""A simulated load frame: slack in its gears, friction on its ram, and a cap that has to bed in."""

import math

import msgspec

from store.profiles._simulator import Simulator

# The seal bends by this much before it slides.
_SEAL_GIVE_MM = 0.004
_BEDDING_LOAD_N = 30.0


class FrameState(msgspec.Struct):
    """`slack_mm` is how far the motor may yet turn back before the ram follows."""

    slack_mm: float = 0.0
    friction_n: float = 0.0


def move_ram(state: FrameState, flaws: Simulator, motor_mm: float) -> float:
    """How far the ram goes for a move of the motor."""
    turned_mm = state.slack_mm + motor_mm
    state.slack_mm = max(0.0, min(flaws.frame_backlash_mm, turned_mm))
    moved_mm = turned_mm - state.slack_mm
    if flaws.ram_friction_n:
        sliding_n = math.copysign(flaws.ram_friction_n, moved_mm)
        state.friction_n -= (sliding_n - state.friction_n) * math.expm1(-abs(moved_mm) / _SEAL_GIVE_MM)
    return moved_mm


def bedding(flaws: Simulator, load_n: float) -> tuple[float, float]:
    """The tangent to the cap's settlement at a load: its intercept in mm, and its slope in mm/N."""
    share = math.tanh(load_n / _BEDDING_LOAD_N)
    slope_mm_per_n = flaws.bedding_mm * (1 - share**2) / _BEDDING_LOAD_N
    return flaws.bedding_mm * share - slope_mm_per_n * load_n, slope_mm_per_n
