"""Finds the levels, the visits and the settled points in a log that nobody labelled."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from engine.analysis._lag import Hop, HopFit, Lag, find_hop, fit_hop_down, slowest_lag
from engine.analysis._trace import DEVIATOR, SIGMA1, STRAIN, TIME, Array, Trace, is_reloading, noise_of
from store._records import Point

# Left over on both curves, this much moves c by about 1 kPa.
_SETTLE_TOLERANCE_KPA = 0.25
# Levels closer than this share of the stress are one level that wandered.
_CLOSEST_LEVELS = 0.025
_FEWEST_SAMPLES = 3
_MOST_SAMPLES = 400
_NEIGHBOUR_HOPS = 2
_EARLIER_HOPS = 3
_HOP_UP_MARGIN = 1.2
# The share of a usual visit that a point is averaged over.
_POINT_SHARE = 0.12


@dataclass
class _Visit:
    """`trace` starts where σ1′ left the level before."""

    curve: int
    trace: Trace
    before: Trace
    hop: Hop
    fit: HopFit | None = None

    @property
    def at_level(self) -> Trace:
        return self.trace[self.hop.arrived_index :]

    @property
    def duration_s(self) -> float:
        return float(self.trace[-1, TIME] - self.trace[0, TIME])


def _without_spikes(trace: Trace) -> Trace:
    """Drops rows that stand far off both neighbours, on the same side."""
    keep = np.ones(len(trace), dtype=bool)
    for column, floor in ((DEVIATOR, 1.0), (SIGMA1, 1.0), (STRAIN, 0.01)):
        values = trace[:, column]
        keep &= np.abs(values - median_filter(values, 5, mode="nearest")) <= max(8 * noise_of(values), floor)
    return trace[keep]


def _find_levels(sigma1_kpa: Array) -> Array:
    """The stresses at which σ1′ lingers, highest first."""
    usual_kpa = abs(float(np.median(sigma1_kpa))) or 1.0
    width_kpa = usual_kpa / 1000
    counts, edges = np.histogram(sigma1_kpa, bins=4000, range=(0, 4 * usual_kpa))
    blur = max(noise_of(sigma1_kpa) / width_kpa, _CLOSEST_LEVELS * 1000 / 5)
    density = gaussian_filter1d(counts.astype(float), blur)
    peaks, about = find_peaks(density, distance=_CLOSEST_LEVELS * 1000, prominence=density.max() / 200 or 1)
    return np.asarray(edges[peaks[about["prominences"] > density[peaks] * 0.6]][::-1] + width_kpa / 2)


def _find_stays(trace: Trace, levels_kpa: Array) -> list[tuple[int, int, int]]:
    """(level, first row, row after the last) for each stay. Passing through a level is no stay."""
    sigma1_kpa = median_filter(trace[:, SIGMA1], 5, mode="nearest")
    nearest = np.searchsorted(-(levels_kpa[:-1] + levels_kpa[1:]) / 2, -sigma1_kpa)
    rows = np.flatnonzero(np.abs(sigma1_kpa - levels_kpa[nearest]) < np.abs(np.diff(levels_kpa)).min() / 4)
    if len(rows) < 0.6 * len(trace):
        return []
    runs = np.split(rows, np.flatnonzero(np.diff(nearest[rows])) + 1)
    durations_s = np.array([trace[run[-1], TIME] - trace[run[0], TIME] for run in runs])
    # The overnight stays are left out of the yardstick, or the day's would all look brief.
    yardstick_s = np.sort(durations_s)[: max(2, round(0.8 * len(runs)))][-1]
    stays: list[tuple[int, int, int]] = []
    for run, duration_s in zip(runs, durations_s, strict=True):
        if len(run) >= _FEWEST_SAMPLES and duration_s >= min(yardstick_s / 8, 600):
            level = int(nearest[run[0]])
            start = stays.pop()[1] if stays and stays[-1][0] == level else int(run[0])
            stays.append((level, start, int(run[-1]) + 1))
    return stays


def _averaged(trace: Trace, most: int) -> Trace:
    """At most twice `most` rows; the first are kept as they are, because the hop is in them."""
    if len(trace) <= 2 * most:
        return trace
    starts = np.unique(np.geomspace(most, len(trace) + most, 2 * most)[:-1].astype(int) - most).clip(0)
    return np.asarray(np.add.reduceat(trace, starts) / np.diff([*starts, len(trace)])[:, None])


def _find_visits(trace: Trace) -> list[_Visit]:
    levels_kpa = _find_levels(trace[:, SIGMA1])
    stays = _find_stays(trace, levels_kpa) if len(levels_kpa) > 1 else []
    returned_to = [level for level in range(len(levels_kpa)) if sum(stay[0] == level for stay in stays) > 1]
    used = returned_to if len(returned_to) > 1 else sorted({stay[0] for stay in stays})
    if not returned_to:
        return []
    visits: list[_Visit] = []
    left_at, from_kpa = 0, 0.0
    for level, start, end in stays:
        level_kpa = float(np.median(trace[start:end, SIGMA1]))
        # The last rows of a stay may already belong to the next hop.
        tail_kpa = float(np.median(trace[max(start, end - 20) : end, SIGMA1]))
        allowance_kpa = max(3 * noise_of(trace[start:end, SIGMA1]), level_kpa / 500)
        end = (
            start + int(np.flatnonzero(np.abs(trace[start:end, SIGMA1] - tail_kpa) <= allowance_kpa).max(initial=0)) + 1
        )
        own = _averaged(trace[max(left_at - 1, 0) if from_kpa else start : end], _MOST_SAMPLES)
        hop = find_hop(own, from_kpa, level_kpa) if from_kpa else Hop(float(own[0, TIME]), 0.0, 0)
        if level in used and hop and len(own) - hop.arrived_index >= _FEWEST_SAMPLES:
            recent_s = min(own[-1, TIME] - own[0, TIME], visits[-1].duration_s if visits else 0) / 2
            earlier = trace[np.searchsorted(trace[:, TIME], own[0, TIME] - recent_s) : left_at]
            before = _averaged(earlier, _MOST_SAMPLES)
            visits.append(_Visit(used.index(level), own, before, hop))
        left_at, from_kpa = end, level_kpa
    return visits


def _lag_at(index: int, visits: list[_Visit]) -> Lag | None:
    nearest = sorted((at for at, visit in enumerate(visits) if visit.fit), key=lambda at: abs(at - index - 0.1))
    fits = [fit for at in nearest[: 1 + 2 * _NEIGHBOUR_HOPS] if (fit := visits[at].fit)]
    return slowest_lag(fits[0], fits[1:]) if fits else None


def _windows(visit: _Visit, usual_s: float) -> list[Trace]:
    """The later part of a visit in equal stretches, latest first."""
    trace = visit.at_level
    length_s = max(min(visit.duration_s, usual_s) * _POINT_SHARE, visit.duration_s / 30)
    windows = []
    end = len(trace)
    earliest_s = trace[-1, TIME] - max(0.65 * visit.duration_s, visit.duration_s - usual_s)
    while end > 0 and trace[end - 1, TIME] > earliest_s + length_s / 2:
        start = min(int(np.searchsorted(trace[:, TIME], trace[end - 1, TIME] - length_s, "right")), end - 1)
        windows.append(trace[start:end])
        end = start
    return windows or [trace[-1:]]


def _settled_windows(visit: _Visit, lag: Lag | None, usual_s: float) -> tuple[list[Trace], bool]:
    """The stretches to take points from, earliest first, and whether they had settled."""
    windows = _windows(visit, usual_s)
    hop_kpa = visit.hop.change_kpa * (_HOP_UP_MARGIN if visit.hop.change_kpa > 0 else 1)

    def has_settled(window: Trace) -> bool:
        if not hop_kpa:
            return True
        if not lag or lag.remaining_kpa(hop_kpa, window[:, TIME].mean() - visit.hop.time_s) > _SETTLE_TOLERANCE_KPA:
            return False
        # The slope is taken from before the window too, so that a kink just inside it shows.
        trace = visit.at_level
        end = int(np.searchsorted(trace[:, TIME], window[-1, TIME], "right"))
        lead = trace[max(0, end - max(2 * len(window), _FEWEST_SAMPLES)) : end]
        return hop_kpa < 0 or not len(visit.before) or not is_reloading(lead, visit.before)

    settled = list(itertools.takewhile(has_settled, windows))
    return settled[::-1] or windows[:1], bool(settled)


def find_points(trace: Trace) -> list[Point]:
    """The points of a raw log; none if σ1′ does not hop between levels."""
    trace = trace[np.isfinite(trace[:, : SIGMA1 + 1]).all(axis=1)]
    visits = _find_visits(_without_spikes(trace)) if len(trace) > 4 * _FEWEST_SAMPLES else []
    if len({visit.curve for visit in visits}) < 2:
        return []
    for index, visit in enumerate(visits):
        if visit.hop.change_kpa < 0:
            hops = [each.hop for each in visits[max(0, index - _EARLIER_HOPS) : index + 1]]
            visit.fit = fit_hop_down(visit.before, visit.trace, hops)
    usual_s = float(np.median([visit.duration_s for visit in visits]))
    points: list[Point] = []
    for index, visit in enumerate(visits):
        windows, settled = _settled_windows(visit, _lag_at(index, visits), usual_s)
        if visit is visits[-1] and not settled and visit.duration_s < 0.7 * usual_s:
            break  # cut short by the end of the log
        for window in windows:
            time_s, strain_pct, deviator_kpa, sigma1_eff_kpa, void_change_pct = window.mean(axis=0).round(5).tolist()
            points.append(
                Point(
                    number=len(points) + 1,
                    curve=visit.curve,
                    strain_pct=strain_pct,
                    deviator_kpa=deviator_kpa,
                    sigma1_eff_kpa=sigma1_eff_kpa,
                    time_s=time_s,
                    void_ratio_change_pct=void_change_pct if np.isfinite(void_change_pct) else None,
                    flags=() if settled else ("unsettled",),
                )
            )
    return points
