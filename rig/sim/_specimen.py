"""A simulated specimen: shells that share one strain, each with its own pore pressure and load.

docs/simulator.md gives the equations.
"""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from rig.sim._diffusion import SHARES, SHELLS, dissipation_matrix
from rig.sim._soil import Soil
from store._plan import Specimen

_SUCTION_KPA = 10.0
# The strain at which half of the pore pressure that shear generates has appeared.
_GENERATION_STRAIN = 0.02
_TABLE_STEP = 1e-5
_TABLE_END = 0.5
# What is left over is taken up in the next step.
_STRAIN_TOLERANCE = 5e-7


def strength_at(
    soil: Soil, strains_pct: Sequence[float] | NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Cohesion (kPa, at the soil's reference stress) and φ (degrees). Both stay level past the last knot."""
    knots = np.array([(knot.strain_pct, knot.cohesion_kpa, knot.phi_deg) for knot in soil.strength])
    values = PchipInterpolator(knots[:, 0], knots[:, 1:])(np.clip(strains_pct, 0, knots[-1, 0]))
    return values[:, 0], values[:, 1]


def cohesion_scale(soil: Soil, preconsolidation_kpa: float) -> float:
    return preconsolidation_kpa / soil.reference_stress_kpa if soil.reference_stress_kpa else 1.0


class SpecimenState(msgspec.Struct):
    """`packing` is the stress that sets a shell's volume: it changes only when water flows."""

    packing_kpa: list[float] = msgspec.field(default_factory=lambda: [_SUCTION_KPA] * SHELLS)
    peak_packing_kpa: list[float] = msgspec.field(default_factory=lambda: [_SUCTION_KPA] * SHELLS)
    deviator_kpa: list[float] = msgspec.field(default_factory=lambda: [0.0] * SHELLS)
    strain: float = 0.0
    peak_strain: float = 0.0
    preconsolidation_kpa: float = _SUCTION_KPA


class SimulatedSpecimen:
    """A run is some 200,000 steps, so each step keeps to as few array operations as it can."""

    def __init__(self, soil: Soil, size: Specimen, step_s: float, state: SpecimenState) -> None:
        self._soil = soil
        self._first_height_mm = size.height_mm
        self._first_volume_mm3 = size.height_mm * size.area_mm2
        # One vector, so that a step of flow is one product. Its last element is the stress at the drain.
        self._vector = np.array([*state.peak_packing_kpa, *state.packing_kpa, *state.deviator_kpa, 0.0])
        self._rows = self._vector[:-1].reshape(3, SHELLS)
        self._peak_packing_kpa, self._packing_kpa, self._deviator_kpa = self._rows
        self._flow = {drained: _flow_matrix(soil, step_s, drained=drained) for drained in (True, False)}
        self._strain = state.strain
        self._peak_strain = state.peak_strain
        self._preconsolidation_kpa = state.preconsolidation_kpa
        self._last_step = 0.0
        self._mean_deviator_kpa = 0.0
        cohesion_kpa, phi_deg = strength_at(soil, np.arange(0, _TABLE_END + 2 * _TABLE_STEP, _TABLE_STEP) * 100)
        sine = np.sin(np.radians(phi_deg))
        self._intercepts_kpa = (2 * cohesion_kpa * np.sqrt(1 - sine**2) / (1 - sine)).tolist()
        self._slopes = (2 * sine / (1 - sine)).tolist()
        self._update_size()

    def state(self) -> SpecimenState:
        peak_packing_kpa, packing_kpa, deviator_kpa = self._rows.tolist()
        return SpecimenState(
            packing_kpa,
            peak_packing_kpa,
            deviator_kpa,
            self._strain,
            self._peak_strain,
            self._preconsolidation_kpa,
        )

    @property
    def load_n(self) -> float:
        return self._mean_deviator_kpa * self._area_mm2 * 1e-3

    def sigma3_eff_kpa(self) -> NDArray[np.float64]:
        """In each shell, from the axis outwards."""
        return np.asarray(self._packing_kpa - self._soil.skempton_a * self._deviator_kpa - self._generated_kpa)

    def drain(self, drain_sigma3_eff_kpa: float, *, drain_open: bool) -> None:
        """One step of flow. The argument is the cell pressure less the pressure in the drain."""
        self._vector[-1] = drain_sigma3_eff_kpa + self._generated_kpa
        self._packing_kpa[:] = self._flow[drain_open].dot(self._vector)
        np.maximum(self._peak_packing_kpa, self._packing_kpa, out=self._peak_packing_kpa)
        self._update_size()

    def press(self, travel_mm: float, compliance_mm_per_n: float) -> None:
        """Finds the strain at which the specimen and the load cell together take up the frame's travel."""
        reach = 1 + (travel_mm - self._first_height_mm) / self._unsheared_height_mm - self._strain
        if reach <= 0 and not self._peak_strain:
            return
        modulus_kpa = self._soil.elastic_modulus_kpa
        give_per_kpa = compliance_mm_per_n * self._area_mm2 * 1e-3 / self._unsheared_height_mm
        ceiling_kpa = self._yield_kpa()
        step = self._last_step
        for _ in range(SHELLS):  # Newton's method; each round settles at least one shell
            elastic_kpa = self._deviator_kpa + modulus_kpa * step
            deviator_kpa = np.minimum(elastic_kpa, ceiling_kpa)
            mean_kpa = float(SHARES.dot(deviator_kpa))
            shortfall = reach - step - give_per_kpa * mean_kpa
            if abs(shortfall) < _STRAIN_TOLERANCE:
                break
            step += shortfall / (1 + give_per_kpa * modulus_kpa * float(SHARES.dot(elastic_kpa < ceiling_kpa)))
        self._last_step = step + shortfall
        if mean_kpa < 0:
            # The piston has lost touch.
            step -= mean_kpa / modulus_kpa
            deviator_kpa, mean_kpa = deviator_kpa - mean_kpa, 0.0
        self._deviator_kpa[:], self._mean_deviator_kpa = deviator_kpa, mean_kpa
        self._strain += step
        if self._strain > self._peak_strain:
            self._peak_strain = min(self._strain, _TABLE_END)

    def _yield_kpa(self) -> NDArray[np.float64]:
        """The Mohr-Coulomb strength of each shell, allowing for the pore pressure that its own load raises."""
        index = int(self._peak_strain / _TABLE_STEP + 0.5)
        slope = self._slopes[index]
        intercept_kpa = self._intercepts_kpa[index] * cohesion_scale(self._soil, self._preconsolidation_kpa)
        coupling = 1 + slope * self._soil.skempton_a
        offset_kpa = (intercept_kpa - slope * self._generated_kpa) / coupling
        ceiling_kpa: NDArray[np.float64] = self._packing_kpa * (slope / coupling) + offset_kpa
        return ceiling_kpa

    def _update_size(self) -> None:
        soil = self._soil
        peak_kpa, packing_kpa, deviator_kpa = self._rows.dot(SHARES).tolist()
        compression = (peak_kpa - _SUCTION_KPA) / soil.compression_modulus_kpa
        # Soil stiffens as it packs, so the volume never reaches zero.
        kept = 1 / (1 + compression) + (peak_kpa - packing_kpa) / soil.swelling_modulus_kpa
        self.outflow_mm3: float = (1 - kept) * self._first_volume_mm3
        self._unsheared_height_mm: float = self._first_height_mm * kept ** (1 / 3)
        self._area_mm2: float = self._first_volume_mm3 * kept / self._unsheared_height_mm / (1 - self._strain)
        self._mean_deviator_kpa = deviator_kpa
        if not self._peak_strain and packing_kpa > self._preconsolidation_kpa:
            self._preconsolidation_kpa = packing_kpa
        generated_share = self._peak_strain / (self._peak_strain + _GENERATION_STRAIN)
        self._generated_kpa = soil.shear_pore_pressure_ratio * self._preconsolidation_kpa * generated_share


def _flow_matrix(soil: Soil, step_s: float, *, drained: bool) -> NDArray[np.float64]:
    """Gives the packing after a step: what it was, plus what each shell's excess pore pressure loses."""
    lost = dissipation_matrix(step_s, soil.half_time_s, drained=drained)
    return np.hstack([0 * lost, np.eye(SHELLS) - lost, soil.skempton_a * lost, lost.sum(axis=1, keepdims=True)])
