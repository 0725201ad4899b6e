"""The simulated rig: sluggish controllers and noisy sensors around a simulated specimen."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from rig._clock import Clock
from rig._roles import Rig, SetPoints, Signals
from rig.sim._soil import read_simulation
from rig.sim._specimen import SimulatedSpecimen, SpecimenState, cohesion_scale, strength_at
from store._errors import ClayhopError
from store._files import replace_file
from store._plan import Specimen
from store._profile import Calibration, RigProfile, Simulator

_STATE_FILE = "simulator.json"
STEP_S = 1.0
# The piston starts just clear of the cap.
_PISTON_GAP_MM = 0.1


class Breakage(msgspec.Struct):
    """Faults of the plant itself, which a test can switch on."""

    frame_stalled: bool = False
    cell_stuck: bool = False
    back_stuck: bool = False
    leak_mm3_per_s: float = 0.0


class _State(msgspec.Struct):
    cell_kpa: float = 0.0
    back_kpa: float = 0.0
    travel_mm: float = 0.0
    drain_open: bool = False
    leaked_mm3: float = 0.0
    specimen: SpecimenState = msgspec.field(default_factory=SpecimenState)


def _read_state(folder: Path) -> _State:
    path = folder / _STATE_FILE
    try:
        return msgspec.json.decode(path.read_bytes(), type=_State)
    except FileNotFoundError:
        return _State()
    except msgspec.DecodeError:
        raise ClayhopError("The simulator's state is unreadable.", "Restore it from a backup.", str(path)) from None


def true_strength(
    folder: Path, strains_pct: Sequence[float], consolidation_kpa: float = 0.0
) -> list[tuple[float, float]]:
    """The cohesion (kPa) and φ (degrees) that a simulated run's specimen really had.

    An emulator keeps its specimen to itself; the plan's consolidation stress then stands for the specimen's.
    """
    if (folder / _STATE_FILE).exists():
        consolidation_kpa = _read_state(folder).specimen.preconsolidation_kpa
    soil = read_simulation(folder).soil
    cohesion_kpa, phi_deg = strength_at(soil, strains_pct)
    cohesion_kpa *= cohesion_scale(soil, consolidation_kpa)
    return list(zip(cohesion_kpa.tolist(), phi_deg.tolist(), strict=True))


def _noise(seed: Sequence[int], deviations: list[float]) -> Iterator[list[float]]:
    generator = np.random.default_rng(seed)
    while True:
        yield from (generator.standard_normal((1024, len(deviations))) * deviations).tolist()


def _sense(value: float, noise: float, step: float, calibration: Calibration) -> float:
    return (((value + noise) / step + 0.5) // 1 * step - calibration.offset) / calibration.gain


class SimulatedRig(Rig):
    def __init__(self, folder: Path, profile: RigProfile, size: Specimen, clock: Clock) -> None:
        super().__init__()
        self.breakage = Breakage()
        simulation = read_simulation(folder)
        flaws = profile.simulator or Simulator()
        self._folder = folder
        self._clock = clock
        self._time_s = clock.now_s
        self._apparatus = profile.apparatus
        self._calibrations = msgspec.structs.astuple(profile.calibrations)
        self._state = state = _read_state(folder)
        self._set_points = SetPoints(state.cell_kpa, state.back_kpa, 0.0, state.drain_open)
        self._specimen = SimulatedSpecimen(simulation.soil, size, STEP_S, state.specimen)
        self._follow_share = 1 - math.exp(-STEP_S / flaws.pressure_lag_s)
        self._slew_kpa = flaws.pressure_slew_kpa_per_s * STEP_S
        self._steps = [flaws.pressure_step_kpa] * 3
        self._steps += [flaws.load_step_n, flaws.displacement_step_mm, flaws.volume_step_mm3]
        deviations = [flaws.pressure_noise_kpa] * 3
        deviations += [flaws.load_noise_n, flaws.displacement_noise_mm, flaws.volume_noise_mm3]
        self._noise = _noise([simulation.seed, round(clock.now_s)], deviations)

    @property
    def cell_kpa(self) -> float:
        return self._state.cell_kpa

    def read(self) -> Signals:
        while self._time_s + STEP_S <= self._clock.now_s:
            self._advance()
        state, specimen, apparatus = self._state, self._specimen, self._apparatus
        volume_mm3 = specimen.outflow_mm3 + state.leaked_mm3
        if apparatus.volume_side == "cell":
            volume_mm3 += apparatus.piston_seepage_mm3_per_s * self._time_s
            volume_mm3 -= apparatus.piston_area_mm2 * state.travel_mm
        exact = (
            state.cell_kpa,
            state.back_kpa,
            self._drain_kpa(),
            specimen.load_n,
            state.travel_mm,
            volume_mm3,
        )
        return Signals._make(map(_sense, exact, next(self._noise), self._steps, self._calibrations))

    def apply(self, set_points: SetPoints) -> None:
        self._set_points = msgspec.structs.replace(set_points)

    def save(self) -> None:
        self._state.specimen = self._specimen.state()
        replace_file(self._folder / _STATE_FILE, msgspec.json.encode(self._state))

    def _drain_kpa(self) -> float:
        """The pore pressure transducer sits in the drain, so it cannot see the specimen's inside."""
        if self._state.drain_open:
            return self._state.back_kpa
        return self._state.cell_kpa - float(self._specimen.sigma3_eff_kpa()[-1])

    def _follow(self, pressure_kpa: float, set_kpa: float) -> float:
        change_kpa = (set_kpa - pressure_kpa) * self._follow_share
        if abs(change_kpa) > self._slew_kpa:
            change_kpa = math.copysign(self._slew_kpa, change_kpa)
        return pressure_kpa + change_kpa if abs(change_kpa) > 1e-9 else set_kpa

    def _advance(self) -> None:
        state, wanted, apparatus = self._state, self._set_points, self._apparatus
        self._time_s += STEP_S
        broken = self.breakage
        if not broken.cell_stuck and state.cell_kpa != wanted.cell_set_kpa:
            state.cell_kpa = self._follow(state.cell_kpa, wanted.cell_set_kpa)
        if not broken.back_stuck:
            state.back_kpa = self._follow(state.back_kpa, wanted.back_set_kpa)
        if not broken.frame_stalled:
            state.travel_mm += wanted.frame_set_mm_per_s * STEP_S
        state.leaked_mm3 += broken.leak_mm3_per_s * STEP_S
        state.drain_open = wanted.drain_open
        self._specimen.drain(state.cell_kpa - state.back_kpa, drain_open=state.drain_open)
        stretch_mm = apparatus.movement_with_pore_pressure_mm_per_kpa * state.back_kpa
        self._specimen.press(state.travel_mm - stretch_mm - _PISTON_GAP_MM, apparatus.load_cell_compliance_mm_per_n)
