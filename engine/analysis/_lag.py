"""How far pore pressure inside the specimen lags behind the drain, judged from q after hops down.

A hop up is no use for this, because the specimen then reloads elastically. The live engine and
the reader of raw logs both ask for the slowest lag that the record cannot rule out.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from engine.analysis._trace import DEVIATOR, SIGMA1, STRAIN, TIME, Array, Trace, log_strain, noise_of

_TIME_CONSTANTS_S = np.geomspace(3, 2e5, 62)
# A response is a sum of decays at these multiples of its slowest rate. The first two rows of shares
# approximate drainage at the ends and at the side. Steering u by q hurries the start of a response
# but not its tail, the more so the higher the friction: those are the last two rows.
_MODE_RATES = np.array([1.0, 4.0, 12.0, 60.0])
_MODE_SHARES = np.array(
    [[0.81, 0.01, 0.11, 0.07], [0.69, 0.10, 0.10, 0.11], [0.47, 0.14, 0.16, 0.23], [0.26, 0.15, 0.20, 0.39]]
)
# The gap between two curves goes as a power of the strain, and q bends by a share of itself.
_GAP_GROWTH_POWERS = np.linspace(-0.25, 1.5, 15)
_USUAL_BEND_SHARE = 0.1
# A response is ruled out when it fits worse than the best by this much χ².
_RULED_OUT = 6.0
_FEWEST_SAMPLES = 4
_MOST_SAMPLES = 60
_LEAST_NOISE_KPA = 0.05
_ARRIVED_SHARE = 0.03
# The time constant of radial drainage is 2.75 half-times; the rest is margin, and the controller's own delay.
_TIME_CONSTANTS_PER_HALF_TIME = 3.5
_CONTROL_DELAY_S = 30.0


class Hop(msgspec.Struct, frozen=True):
    """`time_s` is when a sudden hop would have had the same effect. A visit is at its level from `arrived_index`."""

    time_s: float
    change_kpa: float
    arrived_index: int


def find_hop(visit: Trace, from_kpa: float, level_kpa: float) -> Hop | None:
    """None until σ1′ has reached the level."""
    to_go = (visit[:, SIGMA1] - level_kpa) / (from_kpa - level_kpa)
    arrived = np.flatnonzero(to_go <= _ARRIVED_SHARE)
    if not arrived.size:
        return None
    moving = slice(int(arrived[0]) + 1)
    time_s = float(visit[0, TIME] + np.trapezoid(to_go[moving], visit[moving, TIME]))
    return Hop(time_s, level_kpa - from_kpa, int(arrived[0]))


class HopFit(msgspec.Struct, frozen=True):
    """For each trial response: χ² above the best, and the full change in q per unit change in σ1′."""

    misfits: list[float]
    gains: list[float]


def _bunched(trace: Trace, *, finer_at_start: bool) -> Array:
    """At most _MOST_SAMPLES means of neighbouring rows, with the count of each as a last column."""
    shares = np.linspace(0, 1, _MOST_SAMPLES, endpoint=False) ** (2 if finer_at_start else 1)
    starts = np.unique((shares * len(trace)).astype(int))
    counts = np.diff([*starts, len(trace)])[:, None]
    return np.hstack([np.add.reduceat(trace, starts) / counts, counts])


def _lagged_sigma1_kpa(times_s: Array, hops: Sequence[Hop]) -> Array:
    """What the inside of the specimen has felt of the hops: a column for each trial response."""
    rates = _MODE_RATES / _TIME_CONSTANTS_S[:, None]
    arrived = np.zeros((len(times_s), *rates.shape))
    for hop in hops:
        arrived -= hop.change_kpa * np.expm1(-np.maximum(times_s - hop.time_s, 0)[:, None, None] * rates)
    return np.asarray(arrived.reshape(-1, len(_MODE_RATES)) @ _MODE_SHARES.T).reshape(len(times_s), -1)


def fit_hop_down(before: Trace, visit: Trace, hops: Sequence[Hop]) -> HopFit | None:
    """Fits one bending curve through both sides of the last hop, plus the lagged effect of all the hops.

    The bend and the growth of the gap are kept to what soil can do. Left free, they would soak up
    a slow lag and hide it.
    """
    after = visit[hops[-1].arrived_index :]
    if min(len(before), len(after)) < _FEWEST_SAMPLES:
        return None
    both = np.vstack([_bunched(before, finer_at_start=False), _bunched(after, finer_at_start=True)])
    weights = np.sqrt(both[:, -1:])
    position = log_strain(both[:, STRAIN, None]) - log_strain(after[:1, STRAIN])
    largest_kpa = max(float(np.abs(both[:, DEVIATOR]).max()), 1.0)
    noise_kpa = max(noise_of(after[:, DEVIATOR]), _LEAST_NOISE_KPA)
    # Two pseudo-readings pull the cubic and square terms towards zero.
    pull = np.eye(2, 4) * noise_kpa / (_USUAL_BEND_SHARE * largest_kpa)
    trend, _ = np.linalg.qr(np.vstack([np.vander(position[:, 0], 4) * weights, pull]))

    def detrended(columns: Array) -> Array:
        padded = np.vstack([columns * weights, np.zeros((len(pull), columns.shape[1]))])
        return np.asarray(padded - trend @ (trend.T @ padded))

    lagged_kpa = _lagged_sigma1_kpa(both[:, TIME], hops) - sum(hop.change_kpa for hop in hops)
    step, growth = detrended(lagged_kpa), detrended(lagged_kpa * position)
    deviator_kpa = detrended(both[:, DEVIATOR, None])[:, 0]
    powers = _GAP_GROWTH_POWERS[:, None]
    overlap = deviator_kpa @ step + powers * (deviator_kpa @ growth)
    size = (step**2).sum(axis=0) + 2 * powers * (step * growth).sum(axis=0) + powers**2 * (growth**2).sum(axis=0)
    # Without negative cohesion, q cannot change by a larger share than σ1′ does.
    steepest = min(1.0, 1.2 * largest_kpa / max(float(after[:, SIGMA1].mean()), 1.0))
    gains = np.clip(overlap / np.maximum(size, 1e-12), -0.1, steepest)
    squares = deviator_kpa @ deviator_kpa - 2 * gains * overlap + gains**2 * size
    best = squares.argmin(axis=0), np.arange(squares.shape[1])
    variance = max(squares.min() / max(len(both) - 7, 1), _LEAST_NOISE_KPA**2)
    return HopFit(((squares[best] - squares.min()) / variance).round(2).tolist(), gains[best].round(4).tolist())


class Lag(msgspec.Struct, frozen=True):
    time_constant_s: float
    gain: float
    shares: list[float]

    def remaining_kpa(self, hop_kpa: float, since_s: float) -> float:
        """How far q still has to move."""
        decays = np.exp(-_MODE_RATES * max(since_s, 0) / self.time_constant_s)
        return abs(self.gain * hop_kpa) * float(decays @ self.shares)

    def settling_time_s(self, hop_kpa: float, tolerance_kpa: float) -> float:
        return self.time_constant_s * math.log(max(abs(self.gain * hop_kpa) * self.shares[0] / tolerance_kpa, 1))


def _slowest_time_constant_s(half_time_s: float) -> float:
    """Soil drains no slower in swelling and reloading than it did in first compression."""
    return half_time_s * _TIME_CONSTANTS_PER_HALF_TIME + _CONTROL_DELAY_S


def lag_from_consolidation(half_time_s: float, visit: Trace) -> Lag:
    """The worst case, for when no hop could be fitted: a soil with no cohesion."""
    gain = min(1.0, abs(float(visit[-1, DEVIATOR])) / max(float(visit[-1, SIGMA1]), 1.0))
    return Lag(_slowest_time_constant_s(half_time_s), gain, _MODE_SHARES[1].tolist())


def slowest_lag(fit: HopFit, neighbours: Sequence[HopFit], half_time_s: float | None = None) -> Lag:
    """Neighbouring hops share a response, but each has its own gain.

    The half-time of consolidation, if given, is a ceiling.
    """
    misfits = np.sum([each.misfits for each in (fit, *neighbours)], axis=0)
    time_constants_s = np.repeat(_TIME_CONSTANTS_S, len(_MODE_SHARES))
    if half_time_s is not None:
        misfits[time_constants_s > _slowest_time_constant_s(half_time_s)] = np.inf
    plausible = np.flatnonzero(misfits <= misfits.min() + _RULED_OUT)
    slowest = int(plausible[time_constants_s[plausible].argmax()])
    return Lag(
        float(time_constants_s[slowest]),
        fit.gains[slowest],
        _MODE_SHARES[slowest % len(_MODE_SHARES)].tolist(),
    )
