"""A rig profile: limits, apparatus constants and calibrations."""

from typing import Annotated, Literal

from msgspec import Meta

from store._schema import NotNegative, Positive, Table


class Limits(Table, frozen=True, kw_only=True):
    max_load_n: Positive
    max_cell_pressure_kpa: Positive
    max_back_pressure_kpa: Positive
    max_travel_mm: Positive
    min_pump_volume_mm3: float
    max_pump_volume_mm3: float
    min_frame_rate_mm_per_s: Positive
    max_frame_rate_mm_per_s: Positive
    min_sigma3_eff_kpa: Positive = 2.0


class Apparatus(Table, frozen=True, kw_only=True):
    load_cell_compliance_mm_per_n: NotNegative = 0.0
    movement_with_pore_pressure_mm_per_kpa: float = 0.0
    volume_side: Literal["back", "cell"] = "back"
    piston_area_mm2: NotNegative = 0.0
    piston_seepage_mm3_per_s: NotNegative = 0.0
    lever_ratio: Positive = 5.0
    pressure_response_s: Positive = 5.0
    pressure_rate_kpa_per_s: Positive = 1.0


class Calibration(Table, frozen=True, kw_only=True):
    """value = gain × signal + offset, in kPa, N, mm or mm³."""

    gain: float = 1.0
    offset: float = 0.0


class Calibrations(Table, frozen=True, kw_only=True):
    """In the order of a rig's signals."""

    cell: Calibration = Calibration()
    back: Calibration = Calibration()
    pore: Calibration = Calibration()
    load: Calibration = Calibration()
    displacement: Calibration = Calibration()
    volume: Calibration = Calibration()


class Simulator(Table, frozen=True, kw_only=True):
    """The flaws of a simulated rig. Noise is a standard deviation."""

    pressure_lag_s: Annotated[float, Meta(gt=0, le=600)] = 2.0
    pressure_slew_kpa_per_s: Positive = 2.0
    pressure_noise_kpa: NotNegative = 0.15
    pressure_step_kpa: Positive = 0.05
    load_noise_n: NotNegative = 0.35
    load_step_n: Positive = 0.05
    displacement_noise_mm: NotNegative = 0.0003
    displacement_step_mm: Positive = 0.0005
    volume_noise_mm3: NotNegative = 0.5
    volume_step_mm3: Positive = 1.0


class RigProfile(Table, frozen=True, kw_only=True):
    name: str
    limits: Limits
    apparatus: Apparatus = Apparatus()
    calibrations: Calibrations = Calibrations()
    simulator: Simulator | None = None
