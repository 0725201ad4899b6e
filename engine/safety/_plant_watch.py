"""Checks that the rig does what it is told: pressures follow, the frame moves, and no water leaks."""

from rig._roles import SetPoints
from store.profiles._profile import RigProfile
from store.runs._entries import Reading

_FLOW_WINDOW_S = 600.0
_LEAKY_WINDOWS = 3
# Drainage slows to 0.71 of its rate, or less, each time that the time since loading doubles. A leak does not.
_STEADY_SHARE = 0.85
_NEW_LOAD_KPA = 5.0
_MOST_WINDOWS = 1000
_STALLED_SHARE, _RUNAWAY_SHARE = 0.25, 3.0


class PlantWatch:
    """Starts afresh with each stage and each resume."""

    def __init__(self, profile: RigProfile, area_mm2: float) -> None:
        self._profile = profile
        self._safety = profile.safety
        self._area_mm2 = area_mm2
        self._off_since_s: dict[str, float] = {}
        self._frame_from_mm: float | None = None
        self._commanded_mm = 0.0
        self._flow_from: Reading | None = None
        self._stress_kpa = 0.0
        self._flows_mm3_per_s: list[float] = []
        self._leaky_windows = 0

    def count_travel(self, applied: SetPoints, tick_s: float) -> None:
        self._commanded_mm += applied.frame_set_mm_per_s * tick_s

    def check(self, reading: Reading, applied: SetPoints, *, steering: bool) -> str:
        """What is wrong and what to do about it; empty if nothing is."""
        return (
            self._check_pressures(reading, applied, steering)
            or self._check_frame(reading, applied)
            or self._check_flow(reading, applied, steering)
        )

    def _stays_off(self, name: str, error_kpa: float, time_s: float, patience_s: float) -> bool:
        if abs(error_kpa) <= self._safety.pressure_tolerance_kpa:
            self._off_since_s.pop(name, None)
            return False
        return time_s - self._off_since_s.setdefault(name, time_s) >= patience_s

    def _check_pressures(self, reading: Reading, applied: SetPoints, steering: bool) -> str:
        for name, pressure_kpa, set_kpa in (
            ("cell", reading.cell_kpa, applied.cell_set_kpa),
            ("back", reading.back_kpa, applied.back_set_kpa if applied.drain_open else reading.back_kpa),
        ):
            off = self._stays_off(name, pressure_kpa - set_kpa, reading.time_s, self._safety.pressure_patience_s)
            if off and not self._profile.is_manual(f"{name}_control"):
                return (
                    f"The {name} pressure is {pressure_kpa:.1f} kPa and does not follow its set point, "
                    f"{set_kpa:.1f} kPa. "
                    "Check its pump, valves and tubing, then resume."
                )
        # Steering by a pore pressure that does not respond would drive the pump ever further.
        apart_kpa = reading.pore_kpa - reading.back_kpa if steering and applied.drain_open else 0.0
        if self._stays_off("pore", apart_kpa, reading.time_s, self._safety.silence_s):
            return (
                f"The pore pressure, {reading.pore_kpa:.1f} kPa, does not follow the back pressure, "
                f"{reading.back_kpa:.1f} kPa. Look for a shut valve or a frozen sensor, then resume."
            )
        return ""

    def _check_frame(self, reading: Reading, applied: SetPoints) -> str:
        if (
            self._frame_from_mm is None
            or applied.winding
            or (self._profile.waits_for_typing and not applied.frame_set_mm_per_s)
        ):
            self._frame_from_mm, self._commanded_mm = reading.displacement_mm, 0.0
            return ""
        if abs(self._commanded_mm) < self._safety.stall_travel_mm:
            return ""
        moved_mm, commanded_mm = reading.displacement_mm - self._frame_from_mm, self._commanded_mm
        self._frame_from_mm, self._commanded_mm = reading.displacement_mm, 0.0
        if _STALLED_SHARE <= moved_mm / commanded_mm <= _RUNAWAY_SHARE:
            return ""
        what = "has stalled" if abs(moved_mm / commanded_mm) < _STALLED_SHARE else "does not move as told"
        return (
            f"The frame {what}: it went {moved_mm:z.3f} mm of {commanded_mm:.3f} mm. "
            "Check the drive, its limit switches and the displacement sensor, then resume."
        )

    def _check_flow(self, reading: Reading, applied: SetPoints, steering: bool) -> str:
        stress_kpa = applied.cell_set_kpa - applied.back_set_kpa
        loaded_anew = abs(stress_kpa - self._stress_kpa) > _NEW_LOAD_KPA and not steering
        if loaded_anew or not (self._flow_from and applied.drain_open) or self._profile.is_manual("volume"):
            self._flow_from, self._stress_kpa, self._flows_mm3_per_s, self._leaky_windows = reading, stress_kpa, [], 0
        if (elapsed_s := reading.time_s - self._flow_from.time_s) < _FLOW_WINDOW_S:
            return ""
        flows = self._flows_mm3_per_s
        flows.append(flow := (reading.volume_mm3 - self._flow_from.volume_mm3) / elapsed_s)
        del flows[:-_MOST_WINDOWS]
        squeezed_mm3 = self._area_mm2 * abs(reading.displacement_mm - self._flow_from.displacement_mm)
        self._flow_from = reading
        allowed = self._safety.leak_flow_mm3_per_s + 3 * squeezed_mm3 / elapsed_s
        is_steady = len(flows) > 1 and abs(flow) > _STEADY_SHARE * abs(flows[len(flows) // 2 - 1])
        self._leaky_windows = self._leaky_windows + 1 if abs(flow) > allowed and is_steady else 0
        if self._leaky_windows < _LEAKY_WINDOWS:
            return ""
        return (
            f"A leak: {abs(flow) * 3.6:.2f} mL/h flows {'out of' if flow > 0 else 'into'} the specimen and "
            "does not slow. "
            "Check the membrane and the fittings. The volume change is wrong by what has leaked."
        )
