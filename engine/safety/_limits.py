"""The limits that put a run into the safe state."""

from store.profiles._profile import Limits
from store.runs._entries import Reading


def find_breach(reading: Reading, limits: Limits, *, is_confined: bool) -> str:
    """The first limit that the reading is beyond, with what to do about it; empty if there is none."""
    if abs(reading.load_n) > limits.max_load_n:
        return (
            f"The load, {reading.load_n:.0f} N, is beyond max_load ({limits.max_load_n:.0f} N). "
            "Resume if it relaxes, or stop the run."
        )
    for name, pressure_kpa, limit_kpa in (
        ("cell", reading.cell_kpa, limits.max_cell_pressure_kpa),
        ("back", reading.back_kpa, limits.max_back_pressure_kpa),
    ):
        if pressure_kpa > limit_kpa:
            return (
                f"The {name} pressure, {pressure_kpa:.0f} kPa, is beyond max_{name}_pressure ({limit_kpa:.0f} kPa). "
                "Check its controller, then resume."
            )
    if abs(reading.displacement_mm) > limits.max_travel_mm:
        return (
            f"The travel, {reading.displacement_mm:.2f} mm, is beyond max_travel ({limits.max_travel_mm:g} mm). "
            "The frame can go no further: stop the run."
        )
    if not limits.min_pump_volume_mm3 <= reading.volume_mm3 <= limits.max_pump_volume_mm3:
        return (
            f"The pump is at the end of its stroke ({reading.volume_mm3 / 1000:.1f} mL). "
            "Look for a leak; resume when it is back within its stroke, or stop the run."
        )
    sigma3_eff_kpa = reading.cell_kpa - reading.pore_kpa
    if is_confined and sigma3_eff_kpa < limits.min_sigma3_eff_kpa:
        return (
            f"σ3′, {sigma3_eff_kpa:.1f} kPa, is below min_sigma3_eff ({limits.min_sigma3_eff_kpa:g} kPa). "
            "Check the cell pressure. If q has grown as large as the level, stop the run."
        )
    return ""
