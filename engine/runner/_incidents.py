"""Trouble that has not stopped the run: it is logged, and stays on the screen until someone acknowledges it."""

import math

from engine.stages._live_test import LiveTest

# A loose cable must not fill the log.
_REPEAT_AFTER_S = 600.0


class Incidents:
    def __init__(self, test: LiveTest) -> None:
        self._test = test
        self._told_s: dict[str, float] = {}
        self._trouble = ""
        self._trouble_since_s = 0.0

    def notice(self, time_s: float, subject: str, text: str, kind: str = "notice") -> None:
        if kind == "notice" and time_s - self._told_s.get(subject, -math.inf) < _REPEAT_AFTER_S:
            return
        self._told_s[subject] = time_s
        self._test.notice(time_s, subject, text, kind)

    def trouble_lasted_s(self, time_s: float, trouble: str) -> float:
        """Follows a spell of device or sensor trouble, and gives notice when it ends."""
        if trouble and not self._trouble:
            self._trouble, self._trouble_since_s = trouble, time_s
        elif self._trouble and not trouble:
            lasted_s = time_s - self._trouble_since_s
            self.notice(time_s, self._trouble[:24], f"Recovered after {lasted_s:.0f} s. {self._trouble}")
            self._trouble = ""
        return time_s - self._trouble_since_s if trouble else 0.0
