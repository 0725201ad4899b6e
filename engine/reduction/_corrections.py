"""From load and displacement to stress and strain, with Hall's (1960) corrections."""

import math
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from store.plans._plan import Corrections, Specimen
from store.profiles._profile import Apparatus
from store.runs._entries import Reading

Values = TypeVar("Values", float, NDArray[np.float64])

_STRIPS_FULLY_LOADED_STRAIN = 0.02
# Not even peat keeps less of its size in one stage, or swells to more.
_LEAST_SHARE, _MOST_SHARE = 0.25, 2.0


class ImpossibleShapeError(ArithmeticError):
    """The gauges give the specimen a size that it cannot have."""


class Shape(msgspec.Struct, frozen=True):
    """The specimen at one moment, as a right cylinder. `water_ratio` is its water's volume over its solids'."""

    height_mm: float
    area_mm2: float
    void_ratio: float | None
    water_ratio: float | None = None

    @classmethod
    def of(cls, specimen: Specimen) -> "Shape":
        void_ratio, water_ratio = specimen.void_ratio, None
        if specimen.water_content_pct and specimen.specific_gravity:
            water_ratio = specimen.water_content_pct / 100 * specimen.specific_gravity
            if specimen.mass_g and not void_ratio:
                solids_mm3 = 1000 * specimen.mass_g / (specimen.specific_gravity + water_ratio)
                void_ratio = specimen.height_mm * specimen.area_mm2 / solids_mm3 - 1
        return cls(specimen.height_mm, specimen.area_mm2, void_ratio, water_ratio)

    @property
    def volume_mm3(self) -> float:
        return self.height_mm * self.area_mm2

    @property
    def diameter_mm(self) -> float:
        return math.sqrt(4 * self.area_mm2 / math.pi)

    @property
    def saturation(self) -> float | None:
        return self.water_ratio / self.void_ratio if self.water_ratio and self.void_ratio else None

    def soaked(self, inflow_mm3: float) -> "Shape":
        """Water that back pressure drives in takes the place of air, and the size stays. The rest fills the tubing."""
        if not (self.water_ratio and self.void_ratio):
            return self
        water_ratio = self.water_ratio + inflow_mm3 / self.volume_mm3 * (1 + self.void_ratio)
        return msgspec.structs.replace(self, water_ratio=min(water_ratio, max(self.void_ratio, self.water_ratio)))

    def share_kept(self, outflow_mm3: float) -> float:
        kept = 1 - outflow_mm3 / self.volume_mm3
        if not _LEAST_SHARE < kept < _MOST_SHARE:
            raise ImpossibleShapeError(
                f"An impossible shape: the volume gauge has a specimen of {self.volume_mm3 / 1000:.0f} mL change by "
                f"{-outflow_mm3 / 1000:+.0f} mL. Look for a burst membrane, and check the gauge's calibration."
            )
        return kept

    def drained(self, outflow_mm3: float, axial_share: float, height_mm: float | None = None) -> "Shape":
        """After water has left. Without a measured height, the pressure is taken to have been all-round."""
        kept = self.share_kept(outflow_mm3)
        height_mm = self.height_mm * kept**axial_share if height_mm is None else height_mm
        if not _LEAST_SHARE < height_mm / self.height_mm < _MOST_SHARE:
            raise ImpossibleShapeError(
                f"An impossible shape: the displacement makes a specimen of {self.height_mm:.1f} mm "
                f"{height_mm:.1f} mm high. Check that gauge's calibration, then stop the run."
            )
        lost = (1 + (self.void_ratio or 0)) * (1 - kept)
        void_ratio = self.void_ratio and self.void_ratio - lost
        water_ratio = self.water_ratio and self.void_ratio and self.water_ratio - lost
        return Shape(height_mm, self.volume_mm3 * kept / height_mm, void_ratio, water_ratio)

    def describe(self) -> str:
        parts = [f"{self.height_mm:.2f} mm by {self.diameter_mm:.2f} mm"]
        parts += [f"void ratio {self.void_ratio:.3f}"] if self.void_ratio else []
        return ", ".join(parts + ([f"saturation {self.saturation:.1%}"] if self.saturation else []))


class Reducer:
    """Reduces readings, one or an array at a time, from a datum at which the strain is zero."""

    def __init__(
        self,
        shape: Shape,
        datum: Reading,
        corrections: Corrections,
        apparatus: Apparatus,
        hanger_load_n: float = 0.0,
    ) -> None:
        self._shape = shape
        self._datum = datum
        self._corrections = corrections
        self._apparatus = apparatus
        self.hanger_load_n = hanger_load_n
        self._volume_mm3 = shape.volume_mm3

    def volume_strain(self, time_s: Values, displacement_mm: Values, volume_mm3: Values) -> Values:
        datum, apparatus = self._datum, self._apparatus
        outflow_mm3 = volume_mm3 - datum.volume_mm3
        if apparatus.leakage_mm3_per_s:
            outflow_mm3 = outflow_mm3 + apparatus.leakage_mm3_per_s * (time_s - datum.time_s)
        if apparatus.volume_side == "cell":
            outflow_mm3 = (
                outflow_mm3
                + apparatus.piston_area_mm2 * (displacement_mm - datum.displacement_mm)
                - apparatus.piston_seepage_mm3_per_s * (time_s - datum.time_s)
            )
        return outflow_mm3 / self._volume_mm3

    def strain_and_deviator(
        self, load_n: Values, displacement_mm: Values, pore_kpa: Values, volume_strain: Values
    ) -> tuple[Values, Values]:
        """Axial strain in percent, and q in kPa."""
        datum, apparatus, corrections, shape = self._datum, self._apparatus, self._corrections, self._shape
        shortening = (
            (displacement_mm - datum.displacement_mm)
            - apparatus.load_cell_compliance_mm_per_n * (load_n - datum.load_n)
            - apparatus.movement_with_pore_pressure_mm_per_kpa * (pore_kpa - datum.pore_kpa)
        ) / shape.height_mm
        area_mm2 = shape.area_mm2 * (1 - volume_strain) / (1 - shortening)
        strain = shortening - corrections.axial_share * volume_strain if corrections.volume_movement else shortening
        dead_load_n = self.hanger_load_n * apparatus.lever_ratio + apparatus.cap_weight_n
        deviator_kpa = (load_n + dead_load_n) / area_mm2 * 1e3
        if membrane := corrections.membrane:
            deviator_kpa -= 4 * membrane.modulus_kpa * membrane.thickness_mm * strain / shape.diameter_mm
        if strips := corrections.filter_strips:
            full_load_n = strips.strength_n_per_mm * strips.coverage * math.pi * shape.diameter_mm
            share = np.clip(strain / _STRIPS_FULLY_LOADED_STRAIN, 0, 1)
            deviator_kpa -= (
                (share if isinstance(strain, np.ndarray) else share.item()) * full_load_n / shape.area_mm2 * 1e3
            )
        return strain * 100, deviator_kpa

    def void_ratio_change_pct(self, volume_strain: Values) -> Values:
        """As a share of the void ratio at the datum, which is taken as 1 if it is not known."""
        void_ratio = self._shape.void_ratio or 1.0
        return -volume_strain * (1 + void_ratio) / void_ratio * 100


def describe_corrections(corrections: Corrections, apparatus: Apparatus, *, has_volume: bool) -> list[str]:
    applied = {
        "area": True,
        "volume change in the area": has_volume,
        "volume change in the strain": has_volume and corrections.volume_movement,
        "load cell compliance": apparatus.load_cell_compliance_mm_per_n,
        "apparatus movement": apparatus.movement_with_pore_pressure_mm_per_kpa,
        "piston entry and seepage": has_volume and apparatus.volume_side == "cell",
        "leakage": has_volume and apparatus.leakage_mm3_per_s,
        "cap weight": apparatus.cap_weight_n,
        "membrane": corrections.membrane,
        "filter strips": corrections.filter_strips,
    }
    return [name for name, used in applied.items() if used]
