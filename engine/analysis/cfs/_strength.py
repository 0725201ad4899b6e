"""Cohesion and friction from the Mohr circles at one strain."""

import math
from collections.abc import Sequence

import msgspec


class Circle(msgspec.Struct, frozen=True):
    """Where one stress-strain curve stands at one strain."""

    curve: int
    sigma1_eff_kpa: float
    deviator_kpa: float

    @property
    def sigma3_eff_kpa(self) -> float:
        return self.sigma1_eff_kpa - self.deviator_kpa


class StrengthLine(msgspec.Struct, frozen=True):
    """q/2 = slope × σ3′ + intercept."""

    slope: float
    intercept_kpa: float

    @property
    def phi_deg(self) -> float:
        return math.degrees(math.asin(self._sine))

    @property
    def cohesion_kpa(self) -> float:
        return self.intercept_kpa * (1 - self._sine) / math.sqrt(1 - self._sine**2)

    @property
    def _sine(self) -> float:
        return self.slope / (1 + self.slope)

    def deviator_kpa(self, sigma3_eff_kpa: float) -> float:
        return 2 * (self.slope * sigma3_eff_kpa + self.intercept_kpa)


def fit_line(circles: Sequence[Circle]) -> StrengthLine | None:
    """By least squares. None if the circles have no common tangent."""
    if len(circles) < 2:
        return None
    mean_sigma3_kpa = sum(circle.sigma3_eff_kpa for circle in circles) / len(circles)
    mean_radius_kpa = sum(circle.deviator_kpa for circle in circles) / len(circles) / 2
    spread = sum((circle.sigma3_eff_kpa - mean_sigma3_kpa) ** 2 for circle in circles)
    if not spread > 1e-12:
        return None
    slope = sum((circle.sigma3_eff_kpa - mean_sigma3_kpa) * circle.deviator_kpa / 2 for circle in circles) / spread
    return StrengthLine(slope, mean_radius_kpa - slope * mean_sigma3_kpa) if slope > -0.499 else None
