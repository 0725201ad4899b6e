"""The stress-strain curves of a CFS test, from which circles are read at any strain."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from engine.analysis._formulas import deviator_at_kpa
from engine.analysis._smoothing import JointCurves
from engine.analysis._strength import Circle, fit_line
from engine.analysis._trace import Array, log_strain
from store._records import Point

_SAME_STRAIN_PCT = 1e-9
# Fitting costs the cube of this, so a longer test has its neighbouring points averaged.
_MOST_POINTS = 300
_LONG_GAP_PCT = 2.0
_LARGE_VOID_CHANGE_PCT = 1.0
# An error this large in the gap between the curves moves c by about 2 kPa.
_LARGE_GAP_ERROR_KPA = 1.0


class Section(NamedTuple):
    """The curves at one strain, highest first."""

    circles: list[Circle]
    flags: set[str]


def _flags_of(points: Iterable[Point]) -> set[str]:
    flags: set[str] = set()
    for point in points:
        flags.update(point.flags)
        if abs(point.void_ratio_change_pct or 0) > _LARGE_VOID_CHANGE_PCT:
            flags.add("void_change")
    return flags - {"manual"}


def _covers(strains_pct: Sequence[float] | Array, strain_pct: float) -> bool:
    return bool(
        len(strains_pct) and strains_pct[0] - _SAME_STRAIN_PCT <= strain_pct <= strains_pct[-1] + _SAME_STRAIN_PCT
    )


class TabulatedCurves:
    """Curves that someone has already read off at common strains. Those values are kept exactly."""

    def __init__(self, points: Sequence[Point]) -> None:
        groups: dict[float, list[Point]] = defaultdict(list)
        for point in sorted(points, key=lambda point: (point.strain_pct, point.curve)):
            groups[point.strain_pct].append(point)
        self._known = {
            strain_pct: Section([Circle(p.curve, p.sigma1_eff_kpa, p.deviator_kpa) for p in group], _flags_of(group))
            for strain_pct, group in groups.items()
        }
        # Rows do not say which curve is which, so c, φ and the outer levels are what is joined between strains.
        self._last_curve = max((point.curve for point in points), default=1)
        ends = {
            strain_pct: [line.cohesion_kpa, line.phi_deg, circles[0].sigma1_eff_kpa, circles[-1].sigma1_eff_kpa]
            for strain_pct, (circles, _) in self._known.items()
            if (line := fit_line(circles))
        }
        self._fitted_pct = list(ends)
        self.own_strains_pct = [at for at, known in self._known.items() if len(known.circles) > 1]
        self.span_pct = (min(ends), max(ends)) if ends else None
        self._between = PchipInterpolator(list(ends), list(ends.values())) if len(ends) > 1 else None

    def sections(self, strains_pct: Sequence[float]) -> list[Section]:
        return [self._section(strain_pct) for strain_pct in strains_pct]

    def _section(self, strain_pct: float) -> Section:
        known = next((known for at, known in self._known.items() if _covers([at], strain_pct)), None)
        if known and len(known.circles) > 1:
            return known
        if not (self._between and _covers(self._fitted_pct, strain_pct)):
            return Section([], set())
        cohesion_kpa, phi_deg, *levels_kpa = self._between(strain_pct).tolist()
        ends = zip((0, self._last_curve), levels_kpa, strict=True)
        after = int(np.searchsorted(self._fitted_pct, strain_pct))
        flags = {"interpolated"}.union(*(self._known[at].flags for at in self._fitted_pct[after - 1 : after + 1]))
        return Section([Circle(curve, kpa, deviator_at_kpa(kpa, cohesion_kpa, phi_deg)) for curve, kpa in ends], flags)


def _thinned(rows: Array, most: int) -> Array:
    """Averages the rows (strain first) that share one of `most` stretches of the strain axis."""
    if len(rows) <= most:
        return rows
    position = log_strain(rows[:, 0])
    stretch = np.floor((position - position[0]) / (np.ptp(position) or 1.0) * most)
    return np.array([rows[stretch == each].mean(axis=0) for each in np.unique(stretch)])


class HoppedCurves:
    """Curves that were traced by turns."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.own_strains_pct: list[float] = []
        self._points: dict[int, list[Point]] = defaultdict(list)
        for point in sorted(points, key=lambda point: (point.curve, point.strain_pct)):
            self._points[point.curve].append(point)
        self._rows = {
            curve: np.array([(p.strain_pct, p.sigma1_eff_kpa, curve, p.deviator_kpa) for p in own])
            for curve, own in self._points.items()
        }
        starts = sorted(own[0].strain_pct for own in self._points.values())
        ends = sorted(own[-1].strain_pct for own in self._points.values())
        self.span_pct = (starts[1], ends[-2]) if len(starts) > 1 and starts[1] <= ends[-2] else None
        self._joint = None
        if self.span_pct:
            rows = np.vstack([_thinned(own, _MOST_POINTS // len(starts)) for own in self._rows.values()])
            self._joint = JointCurves(rows[:, :3], rows[:, 3])

    def sections(self, strains_pct: Sequence[float]) -> list[Section]:
        sections = [Section([], set()) for _ in strains_pct]
        if not self._joint or not sections:
            return sections
        places = {}
        for curve, rows in self._rows.items():
            sigma1_kpa = np.interp(strains_pct, rows[:, 0], rows[:, 1])
            places[curve] = np.column_stack([strains_pct, sigma1_kpa, np.full(len(sections), curve)])
            deviator_kpa = self._joint.deviator_kpa(places[curve])
            for index, strain_pct in enumerate(strains_pct):
                if _covers(rows[:, 0], strain_pct):
                    sections[index].circles.append(Circle(curve, float(sigma1_kpa[index]), float(deviator_kpa[index])))
                    sections[index].flags.update(self._flags_near(curve, strain_pct))
        errors_kpa = self._joint.gap_error_kpa(places[min(places)], places[max(places)])
        for section, error_kpa in zip(sections, errors_kpa, strict=True):
            if len(section.circles) < len(places):
                section.flags.add("fewer_levels")
            if 2 * error_kpa > _LARGE_GAP_ERROR_KPA:
                section.flags.add("uncertain")
        return sections

    def _flags_near(self, curve: int, strain_pct: float) -> set[str]:
        """The points on either side pass their flags on."""
        after = int(np.searchsorted(self._rows[curve][:, 0], strain_pct))
        near = self._points[curve][max(after - 1, 0) : after + 1]
        distances_pct = [abs(point.strain_pct - strain_pct) for point in near]
        in_gap = sum(distances_pct) > _LONG_GAP_PCT and min(distances_pct) > _SAME_STRAIN_PCT
        return _flags_of(near) | ({"gap"} if in_gap else set())


Curves = TabulatedCurves | HoppedCurves


def draw_curves(points: Sequence[Point], *, tabulated: bool) -> Curves:
    accepted = [point for point in points if point.status == "accepted"]
    return TabulatedCurves(accepted) if tabulated else HoppedCurves(accepted)
