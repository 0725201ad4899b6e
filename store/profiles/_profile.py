"""A rig profile: roles bound to devices, with limits, apparatus constants and calibrations."""

from typing import Annotated, Literal

from msgspec import Meta, field

from store._columns import CHANNELS
from store._schema import NotNegative, Positive, Table
from store.profiles._devices import DeviceSpec
from store.profiles._proof import Proof
from store.profiles._simulator import Simulator

MANUAL = "manual"
NONE = "none"
HOLD_VOLUME = "hold volume"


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
    """Without an `uplift_area`, a run measures it. `leakage` is water that the back pump loses."""

    load_cell_compliance_mm_per_n: NotNegative = 0.0
    movement_with_pore_pressure_mm_per_kpa: float = 0.0
    volume_side: Literal["back", "cell"] = "back"
    piston_area_mm2: NotNegative = 0.0
    piston_seepage_mm3_per_s: NotNegative = 0.0
    lever_ratio: Positive = 5.0
    pressure_response_s: Positive = 5.0
    pressure_rate_kpa_per_s: Positive = 1.0
    uplift_area_mm2: NotNegative | None = None
    ram_friction_n: NotNegative = 0.0
    cap_weight_n: NotNegative = 0.0
    leakage_mm3_per_s: float = 0.0


class Accuracy(Table, frozen=True, kw_only=True):
    """95 % limits of what a run cannot check for itself. The defaults are those of an ordinary rig."""

    pressure_kpa: NotNegative = 1.0
    load_gain_pct: NotNegative = 0.5
    load_drift_n_per_s: NotNegative = 0.1 / 3600
    displacement_mm: NotNegative = 0.01
    bedding_mm: NotNegative = 0.025
    compliance_mm_per_n: NotNegative = 0.0002
    leakage_mm3_per_s: NotNegative = 25 / 3600


class CalibrationPoint(Table, frozen=True, kw_only=True):
    signal: float
    reference: float
    residual: float


class Calibration(Table, frozen=True, kw_only=True):
    """value = gain × signal + offset, in kPa, N, mm or mm³."""

    gain: float = 1.0
    offset: float = 0.0
    signal_unit: str = ""
    calibrated: str = ""
    zeroed: str = ""
    points: tuple[CalibrationPoint, ...] = ()


class Calibrations(Table, frozen=True, kw_only=True):
    """In the order of a rig's signals."""

    cell: Calibration = Calibration()
    back: Calibration = Calibration()
    pore: Calibration = Calibration()
    load: Calibration = Calibration()
    displacement: Calibration = Calibration()
    volume: Calibration = Calibration()


class Emulator(Table, frozen=True, kw_only=True):
    """Marks devices that `clayhop rig emulate` plays. Above real time, the runner drives their clock."""

    speed: Annotated[float, Meta(ge=1)] = 1.0
    clock_port: str
    folder: str


class Roles(Table, frozen=True, kw_only=True):
    """A control is a device's name, and a sensor is DEVICE.QUANTITY. Any of them may be "manual"."""

    cell_control: str
    back_control: str
    frame: str
    valve: str = HOLD_VOLUME
    cell: str
    back: str = NONE
    pore: str
    load: str
    displacement: str
    volume: str = NONE


class Safety(Table, frozen=True, kw_only=True):
    silence_s: Positive = 10.0
    pressure_tolerance_kpa: Positive = 10.0
    pressure_patience_s: Positive = 60.0
    stall_travel_mm: Positive = 0.05
    leak_flow_mm3_per_s: Positive = 500 / 3600


class Alarms(Table, frozen=True, kw_only=True):
    command: tuple[str, ...] = ()


class RigProfile(Table, frozen=True, kw_only=True):
    name: str
    control_interval_s: Annotated[float, Meta(ge=1, le=10)] = 1.0
    limits: Limits
    apparatus: Apparatus = Apparatus()
    accuracy: Accuracy = Accuracy()
    calibrations: Calibrations = Calibrations()
    proof: Proof | None = None
    safety: Safety = Safety()
    alarms: Alarms = Alarms()
    roles: Roles | None = None
    devices: dict[str, DeviceSpec] = field(default_factory=dict)
    simulator: Simulator | None = None
    emulator: Emulator | None = None

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulator or self.emulator)

    @property
    def has_volume(self) -> bool:
        return self.roles is None or self.roles.volume != NONE

    @property
    def has_pore_gauge(self) -> bool:
        return self.roles is None or self.roles.pore != NONE

    def lacks(self, *roles: str) -> bool:
        return any(getattr(self.roles, role, "") == NONE for role in roles)

    @property
    def has_back_gauge(self) -> bool:
        return self.roles is None or self.roles.back != NONE

    @property
    def has_valve(self) -> bool:
        """Without one, the back pump stands still while the drain is shut."""
        return self.roles is None or self.roles.valve != HOLD_VOLUME

    def is_manual(self, role: str) -> bool:
        return self.roles is not None and getattr(self.roles, role) == MANUAL

    @property
    def typed_channels(self) -> tuple[str, ...]:
        return tuple(channel for channel in CHANNELS if self.is_manual(channel))

    @property
    def waits_for_typing(self) -> bool:
        """Whether stages advance only on typed readings. A burette alone does not hold them up."""
        return bool(set(self.typed_channels) - {"volume"})
