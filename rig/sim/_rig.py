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
from store.plans._plan import Specimen
from store.profiles._profile import Calibration, RigProfile, Simulator

_STATE_FILE = "simulator.json"
STEP_S = 1.0
_AIR_SHARE, _FIRST_B, _DISSOLVING_KPA = 0.004, 0.6, 90.0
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
    dead_load_n: float = 0.0
    leaked_mm3: float = 0.0
    soaked_mm3: float = 0.0
    highest_pore_kpa: float = 0.0
    cushioned_kpa: float = 0.0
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
    folder: Path, strains_pct: Sequence[float], shear_started_s: float, consolidation_kpa: float
) -> list[tuple[float, float]]:
    """The cohesion (kPa) and φ (degrees) that a simulated run's specimen really had, by the strain of its shear.

    An emulator keeps its specimen to itself. Its soil is then taken as plainly consolidated to the given stress.
    """
    soil, strains = read_simulation(folder).soil, np.array(strains_pct) / 100
    marks = np.array(_read_state(folder).specimen.marks).reshape(-1, 5)
    mobilised, head_start, scale = strains, 0.0, np.full(len(strains), cohesion_scale(soil, consolidation_kpa))
    if len(sheared := marks[marks[:, 0] > shear_started_s]):
        start = marks[-len(sheared) - 1, 1]
        reached = np.maximum.accumulate(sheared[:, 1] - start) / (1 - start)
        lag, head_start, scale = (
            np.interp(strains, reached, column) for column in (sheared[:, 2] - reached, *sheared.T[3:])
        )
        mobilised = strains + lag
    cohesion_kpa = strength_at(soil, mobilised * 100)[0] * scale
    return list(zip(cohesion_kpa.tolist(), strength_at(soil, (mobilised + head_start) * 100)[1].tolist(), strict=True))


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
        self._set_points = SetPoints(
            state.cell_kpa, state.back_kpa, 0.0, state.drain_open, state.dead_load_n / profile.apparatus.lever_ratio
        )
        self._specimen = SimulatedSpecimen(simulation.soil, size, state.specimen)
        self._flaws = flaws
        self._air_mm3 = _AIR_SHARE * size.height_mm * size.area_mm2
        self._steps = [flaws.pressure_step_kpa] * 3
        self._steps += [flaws.load_step_n, flaws.displacement_step_mm, flaws.volume_step_mm3]
        deviations = [flaws.pressure_noise_kpa] * 3
        deviations += [flaws.load_noise_n, flaws.displacement_noise_mm, flaws.volume_noise_mm3]
        self._noise = _noise([simulation.seed, round(clock.now_s)], deviations)

    @property
    def cell_kpa(self) -> float:
        return self._state.cell_kpa

    def match_back_pressure(self) -> None:
        """A pump that has stood in for the valve is at its set point as soon as it starts."""
        self._state.back_kpa = self._set_points.back_set_kpa

    def read(self) -> Signals:
        while (owed_s := self._clock.now_s - self._time_s) >= STEP_S:
            # Few different steps, because each needs its own flow matrix.
            self._advance(float(2 ** int(math.log2(owed_s))))
        state, specimen, apparatus = self._state, self._specimen, self._apparatus
        volume_mm3 = specimen.outflow_mm3 + state.leaked_mm3 - state.soaked_mm3
        if apparatus.volume_side == "cell":
            volume_mm3 += apparatus.piston_seepage_mm3_per_s * self._time_s
            volume_mm3 -= apparatus.piston_area_mm2 * state.travel_mm
        exact = (
            state.cell_kpa,
            state.back_kpa,
            self._drain_kpa(),
            max(0.0, specimen.load_n - state.dead_load_n),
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
        state = self._state
        if state.drain_open:
            return state.back_kpa
        return state.cell_kpa - float(self._specimen.sigma3_eff_kpa()[-1]) - state.cushioned_kpa

    def _follow(self, pressure_kpa: float, set_kpa: float, step_s: float) -> float:
        change_kpa = (pressure_kpa - set_kpa) * math.expm1(-step_s / self._flaws.pressure_lag_s)
        if abs(change_kpa) > (most_kpa := self._flaws.pressure_slew_kpa_per_s * step_s):
            change_kpa = math.copysign(most_kpa, change_kpa)
        return pressure_kpa + change_kpa if abs(change_kpa) > 1e-9 else set_kpa

    def _dissolve_air(self, cell_change_kpa: float) -> None:
        """Air cushions a rise of the cell pressure, until the pore pressure has driven it into solution."""
        state = self._state
        air_left = math.exp(-state.highest_pore_kpa / _DISSOLVING_KPA)
        state.cushioned_kpa = (
            0.0 if state.drain_open else state.cushioned_kpa + (1 - _FIRST_B) * air_left * cell_change_kpa
        )
        state.highest_pore_kpa = max(state.highest_pore_kpa, self._drain_kpa())
        if state.drain_open:
            # Only what the back pressure itself dissolves is counted as water taken in.
            state.soaked_mm3 += self._air_mm3 * (air_left - math.exp(-state.highest_pore_kpa / _DISSOLVING_KPA))

    def _advance(self, step_s: float) -> None:
        state, wanted, apparatus, broken = self._state, self._set_points, self._apparatus, self.breakage
        self._time_s += step_s
        last_cell_kpa, state.drain_open = state.cell_kpa, wanted.drain_open
        if not broken.cell_stuck and state.cell_kpa != wanted.cell_set_kpa:
            state.cell_kpa = self._follow(state.cell_kpa, wanted.cell_set_kpa, step_s)
        if not broken.back_stuck:
            state.back_kpa = self._follow(state.back_kpa, wanted.back_set_kpa, step_s)
        if not broken.frame_stalled:
            state.travel_mm += wanted.frame_set_mm_per_s * step_s
        state.leaked_mm3 += broken.leak_mm3_per_s * step_s
        if state.cell_kpa != last_cell_kpa or state.cushioned_kpa or state.back_kpa > state.highest_pore_kpa:
            self._dissolve_air(state.cell_kpa - last_cell_kpa)
        self._specimen.drain(state.cell_kpa - state.back_kpa, step_s, drain_open=state.drain_open)
        stretch_mm = apparatus.movement_with_pore_pressure_mm_per_kpa * self._drain_kpa()
        state.dead_load_n = wanted.hanger_set_n * apparatus.lever_ratio
        travel_mm = state.travel_mm - stretch_mm - _PISTON_GAP_MM
        self._specimen.press(travel_mm, apparatus.load_cell_compliance_mm_per_n, state.dead_load_n, step_s)
