"""The one clock of a run."""

import math
import time

from store._errors import ClayhopError

TICK_S = 1.0
# While it waits for a person, a simulation must not race through days and fill the disk.
_IDLE_SPEED = 10.0
_SHORTEST_SLEEP_S = 0.002
_LONGEST_CATCH_UP_S = 1.0


def parse_speed(text: str) -> float:
    """Simulated seconds to a real one; 'max' is infinite."""
    try:
        speed = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 1:
        raise ClayhopError(f"'{text}' is not a speed.", "Give a number from 1 (real time) up, or max.", "speed")
    return speed


class VirtualClock:
    """Advances by whole ticks, so a simulation gives the same readings at any speed."""

    def __init__(self, start_s: float, speed: float) -> None:
        self.now_s = start_s
        self.speed = speed
        self._due_s = time.monotonic()

    def tick(self, *, idle: bool) -> None:
        self.now_s += TICK_S
        speed = min(self.speed, _IDLE_SPEED) if idle else self.speed
        wall_s = time.monotonic()
        self._due_s = max(self._due_s + TICK_S / speed, wall_s - _LONGEST_CATCH_UP_S)
        if speed == math.inf:
            self._due_s = wall_s
        elif self._due_s - wall_s > _SHORTEST_SLEEP_S:
            time.sleep(self._due_s - wall_s)
