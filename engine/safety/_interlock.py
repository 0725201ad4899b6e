"""What is sent to the rig: the stage's set points, approached without a jump."""

from rig._roles import SetPoints
from store.profiles._profile import RigProfile
from store.runs._entries import Reading

# Stages ramp at the rig's pressure rate, and must not be held back by rounding.
_SLACK = 1.05
_SAME_KPA = 1.0


class Interlock:
    def __init__(self, profile: RigProfile, wanted: SetPoints, found: Reading) -> None:
        """Starts from the pressures that the rig has. A steady offset of a sensor is no reason to move a pump."""
        self._rate_kpa_per_s = profile.apparatus.pressure_rate_kpa_per_s * _SLACK
        self._by_hand = profile.is_manual("cell_control") or profile.is_manual("back_control")
        self._has_own_frame = not profile.is_manual("frame")
        same_kpa = _SAME_KPA if profile.simulator else profile.safety.pressure_tolerance_kpa
        cell_kpa, back_kpa = wanted.cell_set_kpa, wanted.back_set_kpa
        self.applied = SetPoints(
            cell_kpa if abs(found.cell_kpa - cell_kpa) < same_kpa else max(found.cell_kpa, 0.0),
            back_kpa
            if abs(found.back_kpa - back_kpa) < same_kpa or not wanted.drain_open
            else max(found.back_kpa, 0.0),
            drain_open=wanted.drain_open,
            hanger_set_n=wanted.hanger_set_n,
        )
        self.on_the_way = (self.applied.cell_set_kpa, self.applied.back_set_kpa) != (cell_kpa, back_kpa)

    def follow(self, wanted: SetPoints, step_s: float) -> None:
        """Both pressures arrive together, so that the effective stress never overshoots on the way."""
        applied = self.applied
        cell_kpa, back_kpa = wanted.cell_set_kpa - applied.cell_set_kpa, wanted.back_set_kpa - applied.back_set_kpa
        most_kpa = self._rate_kpa_per_s * step_s
        self.on_the_way = (abs(cell_kpa) > most_kpa or abs(back_kpa) > most_kpa) and not self._by_hand
        if self.on_the_way:
            share = most_kpa / max(abs(cell_kpa), abs(back_kpa))
            applied.cell_set_kpa += share * cell_kpa
            applied.back_set_kpa += share * back_kpa
        else:
            applied.cell_set_kpa, applied.back_set_kpa = wanted.cell_set_kpa, wanted.back_set_kpa
        # A stage is not stepped on the way, so a frame that follows its sensors must not run on.
        applied.frame_set_mm_per_s = 0.0 if self.on_the_way and self._has_own_frame else wanted.frame_set_mm_per_s
        applied.drain_open = wanted.drain_open and (applied.drain_open or not self.on_the_way)
        applied.hanger_set_n, applied.winding = wanted.hanger_set_n, wanted.winding

    def stop_frame(self) -> None:
        self.applied.frame_set_mm_per_s, self.applied.winding = 0.0, ""
