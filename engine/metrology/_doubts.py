"""How far a rig may be wrong, in ways that no scatter of its readings shows. All are 95 % limits."""

import math
from typing import NamedTuple

from engine.metrology._behaviour import RigBehaviour
from store.profiles._profile import RigProfile

# A zero wanders with the room, so after half a day its error grows only as the root of the time.
_STEADY_DRIFT_S = 12 * 3600.0
_PROVED_COMPLIANCE_SHARE, _PROVED_LEAKAGE_SHARE = 0.1, 0.15
# The change of q with σ1′ at a friction angle of 20°.
_DEVIATOR_PER_STRESS = 0.5


class Moment(NamedTuple):
    """A moment of shear. `tared_s` and `sheared_s` are the times since the tare and since the start of shear."""

    tared_s: float
    sheared_s: float
    load_n: float
    cell_change_kpa: float
    height_mm: float
    area_mm2: float
    volume_share: float
    zero_doubt_pct: float


class Cause(NamedTuple):
    """What one cause may do to q, to the strain and to σ3′ on all levels alike, and to q on each level by itself."""

    deviator_kpa: float = 0.0
    strain_pct: float = 0.0
    pressure_kpa: float = 0.0
    step_kpa: float = 0.0


def causes_of_doubt(profile: RigProfile, known: RigBehaviour, at: Moment) -> dict[str, Cause]:
    """`volume_share` is the part of the volume strain that is taken off the axial strain."""
    accuracy, ram, proof = profile.accuracy, known.ram, profile.proof
    kpa_per_n, pct_per_mm = 1000 / at.area_mm2, 100 / at.height_mm
    drift_n_per_s = max(accuracy.load_drift_n_per_s, ram.drift_n_per_s)
    compliance_mm_per_n = accuracy.compliance_mm_per_n
    leak_mm3_per_s = max(accuracy.leakage_mm3_per_s, known.leak_seen_mm3_per_s)
    if proof:
        compliance_mm_per_n = min(compliance_mm_per_n, _PROVED_COMPLIANCE_SHARE * proof.compliance_mm_per_n)
        leak_mm3_per_s = math.hypot(leak_mm3_per_s, _PROVED_LEAKAGE_SHARE * proof.leakage_mm3_per_s)
        if load := proof.sensors.get("load"):
            drift_n_per_s = max(drift_n_per_s, (abs(load.drift_per_hour) - load.drift_doubt_per_hour) / 3600)
    drift_n = drift_n_per_s * math.sqrt(at.tared_s * min(at.tared_s, _STEADY_DRIFT_S))
    leaked_share = leak_mm3_per_s * at.sheared_s / (at.height_mm * at.area_mm2) if profile.has_volume else 0.0
    load_steps_kpa, pore_steps_kpa = known.sensors.load.doubt(math.inf) * kpa_per_n, known.sensors.pore.doubt(math.inf)
    steps_kpa = math.hypot(known.sensors.cell.doubt(math.inf), pore_steps_kpa)
    return {
        "the load's zero": Cause(ram.zero_doubt_n * kpa_per_n),
        "the load's drift": Cause(drift_n * kpa_per_n),
        "the load's calibration": Cause(accuracy.load_gain_pct / 100 * at.load_n * kpa_per_n),
        "uplift on the ram": Cause(ram.uplift_doubt_n_per_kpa * abs(at.cell_change_kpa) * kpa_per_n),
        "the pressure gauges": Cause(pressure_kpa=math.hypot(accuracy.pressure_kpa, steps_kpa)),
        "the gauges' steps": Cause(step_kpa=math.hypot(load_steps_kpa, _DEVIATOR_PER_STRESS * pore_steps_kpa)),
        "the zero of strain": Cause(strain_pct=math.hypot(at.zero_doubt_pct, accuracy.bedding_mm * pct_per_mm)),
        "the displacement gauge": Cause(strain_pct=accuracy.displacement_mm * pct_per_mm),
        "the frame's compliance": Cause(strain_pct=compliance_mm_per_n * at.load_n * pct_per_mm),
        "leakage": Cause(leaked_share * at.load_n * kpa_per_n, leaked_share * at.volume_share * 100),
    }


def combined(causes: dict[str, Cause]) -> Cause:
    """The causes are independent, so they add in squares."""
    return Cause(*(math.hypot(*sizes) for sizes in zip(*causes.values(), strict=True)))
