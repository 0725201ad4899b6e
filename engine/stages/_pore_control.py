"""Holds σ1′ at a target by moving the back pressure."""

from rig._roles import SetPoints
from store._profile import RigProfile
from store._records import Reading

# Times the controller's response: a damping ratio of about 0.7 on the stiffest soil.
_LOOP_GAIN = 0.5
# A set point that ran far ahead of a slow pump would overshoot when the pump caught up.
_GREATEST_LEAD_KPA = 20.0


def steer_sigma1(
    set_points: SetPoints,
    reading: Reading,
    sigma1_eff_kpa: float,
    target_kpa: float,
    step_s: float,
    rig: RigProfile,
) -> None:
    """An integral controller.

    Raising u also lowers q, so σ1′ can move by up to σ1′/σ3′ times as much as u does. Dividing the
    gain by that ratio keeps a free-draining sand from ringing, with no knowledge of the soil.
    """
    stress_ratio = min(max(sigma1_eff_kpa / max(reading.cell_kpa - reading.pore_kpa, 1.0), 1.0), 10.0)
    gain = _LOOP_GAIN * step_s / (rig.apparatus.pressure_response_s + step_s) / stress_ratio
    most_kpa = rig.apparatus.pressure_rate_kpa_per_s * step_s
    change_kpa = max(-most_kpa, min(most_kpa, gain * (sigma1_eff_kpa - target_kpa)))
    lead_kpa = set_points.back_set_kpa - reading.back_kpa
    if abs(lead_kpa) > _GREATEST_LEAD_KPA and lead_kpa * change_kpa > 0:
        return
    ceiling_kpa = min(rig.limits.max_back_pressure_kpa, set_points.cell_set_kpa - rig.limits.min_sigma3_eff_kpa / 2)
    set_points.back_set_kpa = max(0.0, min(ceiling_kpa, set_points.back_set_kpa + change_kpa))
