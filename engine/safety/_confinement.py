"""Notices a pressure that falls by itself, which an open drain would pass on to the specimen."""

import math


class Fall:
    """A pump that trails a rising set point has not fallen, so a fall counts from the highest that it has held."""

    def __init__(self) -> None:
        self.held_kpa = -math.inf

    def forget(self) -> None:
        self.held_kpa = -math.inf

    def fallen_kpa(self, found_kpa: float, set_kpa: float) -> float:
        """Zero if the pressure is not known."""
        if math.isnan(found_kpa):
            return 0.0
        self.held_kpa = min(set_kpa, max(self.held_kpa, found_kpa))
        return self.held_kpa - found_kpa
