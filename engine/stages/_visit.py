"""One stay at one level: its record, and the judgement of whether it has settled."""

import math
from typing import Literal

import msgspec
import numpy as np

from engine.analysis._lag import Hop, HopFit, Lag, find_hop, fit_hop_down, lag_from_consolidation, slowest_lag
from engine.analysis._trace import TIME, Trace, distance_off_curve_kpa, is_reloading
from store._plan import Cfs

Sample = tuple[float, float, float, float, float]

# As shares of the time between points; with the paper's 15 min they are 10 s, 2 min and 5 min.
_SAMPLE_SHARE = 1 / 90
_POINT_SHARE = 2 / 15
_SLOPE_SHARE = 1 / 3
# A judgement costs a fit, so it is rare while only the display needs it.
_SAMPLES_BETWEEN_ESTIMATES = 20
_SAMPLES_BETWEEN_DECISIONS = 3
_FEWEST_FOR_A_SLOPE = 6
_FEWEST_TYPED_FOR_A_SLOPE = 2
_MOST_SAMPLES = 600
_EARLIER_HOPS_USED = 3
# The gap between the curves widens with strain, and a hop up is judged by the last hop down.
_HOP_UP_MARGIN = 1.5


class Visit(msgspec.Struct, kw_only=True):
    """`unsettled_by` says what the level is waiting for, and is empty once it has settled."""

    curve: int
    level_kpa: float
    from_kpa: float
    direction: Literal["start", "up", "down"]
    waiting_since_s: float
    is_typed: bool = False
    restarted: bool = False
    before: list[Sample] = []
    samples: list[Sample] = []
    gathering: list[Sample] = []
    unjudged: int = 0
    half_time_s: float | None = None
    earlier_hops: list[Hop] = []
    earlier_fits: list[HopFit] = []
    fit: HopFit | None = None
    hop: Hop | None = None
    lag: Lag | None = None
    unsettled_by: str = "σ1′ to reach its level"
    settles_at_s: float | None = None

    def hop_to(self, curve: int, spec: Cfs, time_s: float) -> "Visit":
        level_kpa = spec.levels_kpa[curve]
        settled_part = self.samples[self.hop.arrived_index if self.hop else 0 :]
        since_s = max(time_s - spec.between_points_s, (self.waiting_since_s + time_s) / 2)
        return Visit(
            curve=curve,
            level_kpa=level_kpa,
            from_kpa=self.level_kpa,
            direction="up" if level_kpa > self.level_kpa else "down",
            waiting_since_s=time_s,
            before=[sample for sample in settled_part if sample[TIME] >= since_s],
            half_time_s=self.half_time_s,
            is_typed=self.is_typed,
            earlier_hops=[*self.earlier_hops, *([self.hop] if self.hop else [])][-_EARLIER_HOPS_USED:],
            earlier_fits=[*self.earlier_fits, *([self.fit] if self.fit else [])][-_EARLIER_HOPS_USED:],
        )

    def restart(self, time_s: float) -> None:
        """A stopped frame lets q relax, so the level has to settle again."""
        self.waiting_since_s, self.restarted, self.gathering = time_s, True, []
        self.unsettled_by = self.unsettled_by or "q to rejoin its curve"

    def shortest_wait_s(self, spec: Cfs) -> float:
        return spec.shortest_wait_down_s if self.direction == "down" else spec.shortest_wait_up_s

    def add(self, sample: Sample, spec: Cfs, step_s: float) -> None:
        self.gathering.append(sample)
        if (
            sample[TIME] - self.gathering[0][TIME] + step_s < spec.between_points_s * _SAMPLE_SHARE
            and not self.is_typed
        ):
            return
        count = len(self.gathering)
        time_s, strain, deviator, sigma1, voids = (sum(column) / count for column in zip(*self.gathering, strict=True))
        self.samples.append((time_s, strain, deviator, sigma1, voids))
        self.gathering = []
        if self.hop and len(self.samples) > _MOST_SAMPLES + self.hop.arrived_index:
            del self.samples[
                self.hop.arrived_index + _MOST_SAMPLES // 4 : self.hop.arrived_index + _MOST_SAMPLES // 2 : 2
            ]
        self.unjudged += 1
        if self.unjudged >= _SAMPLES_BETWEEN_ESTIMATES or not self.hop or self.is_typed:
            self._judge(spec)

    def has_settled(self, spec: Cfs) -> bool:
        if self.unjudged >= _SAMPLES_BETWEEN_DECISIONS:
            self._judge(spec)
        return not self.unsettled_by

    def point_window(self, spec: Cfs) -> Trace:
        """The latest samples at the level; a point is their mean. Empty until σ1′ has arrived."""
        return self._latest(spec.between_points_s * _POINT_SHARE)

    def remaining_kpa(self, time_s: float) -> float:
        """How much of the hop's change in q was still to come at a time, as far as is known now."""
        if self.direction == "start":
            return 0.0
        if not (self.lag and self.hop):
            return math.inf
        return self.lag.remaining_kpa(self._hop_kpa, time_s - self.hop.time_s)

    def disagreement_kpa(self, first_s: float, spec: Cfs) -> float:
        """How far a first point lies from the curve that the readings have traced since."""
        trace = np.array(self.samples)
        half_window_s = spec.between_points_s * _POINT_SHARE / 2
        first = trace[np.abs(trace[:, TIME] - first_s) <= half_window_s]
        later = trace[trace[:, TIME] > first_s + 3 * half_window_s]
        off_curve_kpa = distance_off_curve_kpa(first, later) if len(first) else 0.0
        return max(off_curve_kpa, self.remaining_kpa(first_s))

    @property
    def _hop_kpa(self) -> float:
        return (self.level_kpa - self.from_kpa) * (_HOP_UP_MARGIN if self.direction == "up" else 1)

    def _latest(self, duration_s: float) -> Trace:
        trace = np.array(self.samples[self.hop.arrived_index if self.hop else 0 :]).reshape(-1, 5)
        if not len(trace):
            return trace
        return trace[trace[:, TIME] > max(trace[-1, TIME] - duration_s, self.waiting_since_s)]

    def _judge(self, spec: Cfs) -> None:
        self.unjudged = 0
        trace = np.array(self.samples)
        self.hop = self.hop or find_hop(trace, self.from_kpa, self.level_kpa)
        if not self.hop:
            return
        before = np.array(self.before).reshape(-1, 5)
        if self.direction == "down" and not self.restarted:
            self.fit = fit_hop_down(before, trace, [*self.earlier_hops, self.hop])
        if fits := [*self.earlier_fits, *([self.fit] if self.fit else [])]:
            # The ceiling is needed where q says little: at the first hop, or with few readings.
            self.lag = slowest_lag(fits[-1], fits[:-1], self.half_time_s if self.is_typed or len(fits) == 1 else None)
        elif self.half_time_s is not None:
            self.lag = lag_from_consolidation(self.half_time_s, trace)
        if self.lag:
            self.settles_at_s = self.hop.time_s + self.lag.settling_time_s(self._hop_kpa, spec.settle_tolerance_kpa)
        window = self._latest(spec.between_points_s * _SLOPE_SHARE * (1.2 if self.is_typed else 1))
        point_s = trace[-1, TIME] - spec.between_points_s * _POINT_SHARE / 2
        if self.remaining_kpa(point_s) > spec.settle_tolerance_kpa:
            self.unsettled_by = "pore pressure to equalise"
        elif len(window) < (_FEWEST_TYPED_FOR_A_SLOPE if self.is_typed else _FEWEST_FOR_A_SLOPE) or (
            len(before) and is_reloading(window, before)
        ):
            self.unsettled_by = "q to rejoin its curve"
        else:
            self.unsettled_by = ""
