"""A stage's whole world: the plan, the specimen as it is now, the set points and the events."""

import math
from typing import NamedTuple

import msgspec

from engine.metrology._behaviour import RigBehaviour
from engine.metrology._doubts import Cause, Moment, causes_of_doubt, combined
from engine.reduction._corrections import Reducer, Shape
from rig._roles import SetPoints
from store.plans._plan import Plan
from store.profiles._profile import RigProfile
from store.runs._entries import Reading
from store.runs._events import Event, Fact
from store.runs._stage_events import ShearStarted

_MOST_NOTICES = 6


class StuckError(Exception):
    """The stage cannot reach its goal. The run goes to the safe state, with this as its cause."""


class Stresses(NamedTuple):
    """What a stage makes of a reading, in the order of the columns of readings.csv. Only shear has a strain."""

    strain_pct: float = math.nan
    deviator_kpa: float = math.nan
    sigma1_eff_kpa: float = math.nan
    target_kpa: float = math.nan


class Datum(msgspec.Struct, frozen=True):
    """`shift_pct` is how far the zero of strain has been moved since docking, and `doubt_pct` its 95 % limit."""

    shape: Shape
    reading: Reading
    shift_pct: float = 0.0
    doubt_pct: float = 0.0


class Conditions(msgspec.Struct):
    """What passes from one stage to the next.

    `shape` is the specimen at the reading `at`. `reach_mm` is its height plus the piston's place, which is
    the same whenever they touch. `shear` is where the strain of shear counts from.
    """

    shape: Shape
    set_points: SetPoints
    at: Reading | None = None
    is_docked: bool = False
    reach_mm: float | None = None
    shear: Datum | None = None
    greatest_stress_kpa: float = 0.0
    points_taken: int = 0
    half_time_s: float | None = None
    notices: dict[str, str] = {}
    rig: RigBehaviour | None = None
    lasting_flags: list[str] = []


class LiveTest:
    def __init__(self, plan: Plan, profile: RigProfile, conditions: Conditions) -> None:
        self.plan = plan
        self.profile = profile
        self.conditions = conditions
        self.set_points = conditions.set_points
        self.rig = conditions.rig = conditions.rig or RigBehaviour.of(profile)
        self.events: list[Event] = []
        # The last moment at which the operator still had a valve, the frame or a weight to see to.
        self.acted_s = 0.0
        self.is_typed = profile.waits_for_typing
        self.is_steered_by_hand = self.is_typed or profile.is_manual("back_control")
        self.is_wound_by_hand = self.is_typed or profile.is_manual("frame")
        self.stresses = Stresses()
        self.void_ratio_change_pct = 0.0
        self._reducer: tuple[Reading, Reducer] | None = None

    def log(self, time_s: float, fact: Fact, text: str) -> None:
        self.events.append(Event(time_s, fact, text))

    def notice(self, time_s: float, subject: str, text: str, fact: Fact) -> None:
        """It stays on the screen until it is acknowledged, or until a later one on its subject replaces it."""
        notices = self.conditions.notices
        notices.pop(subject, None)
        notices[subject] = text
        if len(notices) > _MOST_NOTICES:
            del notices[next(iter(notices))]
        self.log(time_s, fact, text)

    def flag_from_now_on(self, flag: str) -> None:
        if flag not in self.conditions.lasting_flags:
            self.conditions.lasting_flags.append(flag)

    def _reducer_from(self, shape: Shape, datum: Reading) -> Reducer:
        if not self._reducer or self._reducer[0] is not datum:
            self._reducer = datum, Reducer(shape, datum, self.plan.corrections, self.profile.apparatus)
        return self._reducer[1]

    def measure(self, reading: Reading, target_kpa: float = math.nan) -> Stresses:
        conditions, shear = self.conditions, self.conditions.shear
        if not (conditions.is_docked and conditions.at):
            self.stresses = Stresses()
            return self.stresses
        reducer = (
            self._reducer_from(shear.shape, shear.reading)
            if shear
            else self._reducer_from(conditions.shape, conditions.at)
        )
        reducer.hanger_load_n = self.set_points.hanger_set_n
        volume_strain = reducer.volume_strain(reading.time_s, reading.displacement_mm, reading.volume_mm3)
        strain_pct, deviator_kpa = reducer.strain_and_deviator(
            reading.load_n, reading.displacement_mm, reading.pore_kpa, volume_strain
        )
        self.void_ratio_change_pct = reducer.void_ratio_change_pct(volume_strain)
        sigma1_eff_kpa = reading.cell_kpa - reading.pore_kpa + deviator_kpa
        self.stresses = Stresses(strain_pct if shear else math.nan, deviator_kpa, sigma1_eff_kpa, target_kpa)
        return self.stresses

    def outflow_mm3(self, reading: Reading) -> float:
        """Since the shape was last brought up to date."""
        shape = self.conditions.shape
        reducer = Reducer(shape, self.conditions.at or reading, self.plan.corrections, self.profile.apparatus)
        return reducer.volume_strain(reading.time_s, reading.displacement_mm, reading.volume_mm3) * shape.volume_mm3

    def require_possible_volume(self, reading: Reading) -> None:
        """Raises ImpossibleShapeError. It is cheap enough for every tick, and leaves out the small corrections."""
        if at := self.conditions.at:
            self.conditions.shape.share_kept(reading.volume_mm3 - at.volume_mm3)

    def piston_mm(self, reading: Reading) -> float:
        apparatus = self.profile.apparatus
        give_mm = apparatus.load_cell_compliance_mm_per_n * reading.load_n
        return reading.displacement_mm - give_mm - apparatus.movement_with_pore_pressure_mm_per_kpa * reading.pore_kpa

    def shape_at(self, reading: Reading) -> Shape:
        conditions = self.conditions
        height_mm = (
            conditions.reach_mm - self.piston_mm(reading) if conditions.is_docked and conditions.reach_mm else None
        )
        return conditions.shape.drained(self.outflow_mm3(reading), self.plan.corrections.axial_share, height_mm)

    def update_shape(self, reading: Reading, *, soaking: bool = False) -> None:
        conditions = self.conditions
        conditions.shape = conditions.shape.soaked(-self.outflow_mm3(reading)) if soaking else self.shape_at(reading)
        conditions.at = msgspec.structs.replace(reading)

    def begin_shear(self, reading: Reading) -> None:
        self.update_shape(reading)
        shape = self.conditions.shape
        self.conditions.shear = Datum(shape, reading)
        started = ShearStarted(reading, self.measure(reading).deviator_kpa, **msgspec.structs.asdict(shape))
        self.log(reading.time_s, started, f"Shear starts: {shape.describe()}.")

    def doubts(self, reading: Reading) -> Cause:
        """How far the rig may be wrong at a moment of shear."""
        shear, ram, corrections = self.conditions.shear, self.rig.ram, self.plan.corrections
        assert shear, "only shear has points"
        moment = Moment(
            tared_s=reading.time_s - (shear.reading.time_s if ram.tared_s is None else ram.tared_s),
            sheared_s=reading.time_s - shear.reading.time_s,
            load_n=abs(reading.load_n),
            cell_change_kpa=0.0 if ram.tared_s is None else reading.cell_kpa - ram.zero_cell_kpa,
            height_mm=shear.shape.height_mm,
            area_mm2=shear.shape.area_mm2,
            volume_share=corrections.axial_share if corrections.volume_movement else 0.0,
            zero_doubt_pct=shear.doubt_pct,
        )
        return combined(causes_of_doubt(self.profile, self.rig, moment))
