"""What is sent to the rig: the stage's set points, approached without a jump and trimmed to the transducers."""

from engine.metrology._behaviour import RigBehaviour
from rig._roles import SetPoints
from store.profiles._profile import RigProfile
from store.runs._entries import Reading

# Stages ramp at the rig's pressure rate, and must not be held back by rounding.
_SLACK = 1.05
_MATCHED_KPA, _MATCHING_RESPONSES = 3.0, 8.0


class Interlock:
    """`ramped` is in the transducers' terms, as a stage's set points are. `applied` is what the devices are told."""

    def __init__(self, profile: RigProfile, known: RigBehaviour, wanted: SetPoints, found: Reading) -> None:
        """Starts from the pressures that the rig has. A steady offset of a sensor is no reason to move a pump."""
        self._profile, self._known = profile, known
        self._rate_kpa_per_s = profile.apparatus.pressure_rate_kpa_per_s * _SLACK
        self._by_hand = profile.is_manual("cell_control") or profile.is_manual("back_control")
        self._has_own_frame = not profile.is_manual("frame")
        self._sees_shut_pump = profile.has_valve and profile.has_back_gauge and not profile.waits_for_typing
        self._matching_s = 0.0
        same_kpa = profile.safety.pressure_tolerance_kpa
        cell_kpa, back_kpa = wanted.cell_set_kpa, wanted.back_set_kpa
        self.ramped = SetPoints(cell_kpa, back_kpa, drain_open=wanted.drain_open, hanger_set_n=wanted.hanger_set_n)
        if abs(found.cell_kpa - cell_kpa) >= same_kpa:
            self.ramped.cell_set_kpa = max(found.cell_kpa, 0.0)
        if abs(found.back_kpa - back_kpa) >= same_kpa and wanted.drain_open:
            self.ramped.back_set_kpa = max(found.back_kpa, 0.0)
            # Through an open drain, the specimen would consolidate or swell on the way.
            self.ramped.drain_open = not self._sees_shut_pump
        self.on_the_way = (self.ramped.cell_set_kpa, self.ramped.back_set_kpa) != (cell_kpa, back_kpa)
        self._trim()

    def follow(self, wanted: SetPoints, found: Reading, step_s: float) -> None:
        """Both pressures arrive together, so that the effective stress never overshoots on the way."""
        ramped = self.ramped
        cell_kpa, back_kpa = wanted.cell_set_kpa - ramped.cell_set_kpa, wanted.back_set_kpa - ramped.back_set_kpa
        most_kpa = self._rate_kpa_per_s * step_s
        self.on_the_way = (abs(cell_kpa) > most_kpa or abs(back_kpa) > most_kpa) and not self._by_hand
        if self.on_the_way:
            share = most_kpa / max(abs(cell_kpa), abs(back_kpa))
            ramped.cell_set_kpa += share * cell_kpa
            ramped.back_set_kpa += share * back_kpa
        else:
            ramped.cell_set_kpa, ramped.back_set_kpa = wanted.cell_set_kpa, wanted.back_set_kpa
            if wanted.drain_open and not ramped.drain_open:
                self.on_the_way = self._awaits_back_pump(found, step_s)
        # A stage is not stepped on the way, so a frame that follows its sensors must not run on.
        ramped.frame_set_mm_per_s = 0.0 if self.on_the_way and self._has_own_frame else wanted.frame_set_mm_per_s
        ramped.drain_open = wanted.drain_open and (ramped.drain_open or not self.on_the_way)
        ramped.hanger_set_n, ramped.winding = wanted.hanger_set_n, wanted.winding
        self._trim()

    def _awaits_back_pump(self, found: Reading, step_s: float) -> bool:
        """A drain that opened on a slow pump would let water rush."""
        self._matching_s += step_s
        is_behind = self._sees_shut_pump and abs(found.back_kpa - self.ramped.back_set_kpa) > _MATCHED_KPA
        longest_s = _MATCHING_RESPONSES * self._known.back_response_s(self._profile)
        if is_behind and not self._by_hand and self._matching_s < longest_s:
            return True
        self._matching_s = 0.0
        return False

    def _trim(self) -> None:
        ramped, known = self.ramped, self._known
        self.applied = SetPoints(
            max(ramped.cell_set_kpa - known.cell_pump.trim.applied_kpa, 0.0),
            max(ramped.back_set_kpa - known.back_trim_kpa, 0.0),
            ramped.frame_set_mm_per_s,
            ramped.drain_open,
            ramped.hanger_set_n,
            ramped.winding,
        )

    def stop_frame(self) -> None:
        for set_points in (self.ramped, self.applied):
            set_points.frame_set_mm_per_s, set_points.winding = 0.0, ""
