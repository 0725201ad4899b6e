"""Smooth stress-strain curves through points that take turns along the strain axis.

While one curve is being traced, the others are not. Drawn one by one, they would be guesses across
those gaps, just where a small error moves c the most. So all are drawn together, as

    q = a(ε) + b(ε)·σ1′ + (a small part of each curve's own, beyond two curves)

with a Gaussian process for each term: every curve follows the bends that the others show.
"""

import itertools

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from engine.analysis._trace import Array, log_strain

# Sizes are shares of the largest q. The likeliest of each is chosen from the points themselves.
_SHAPE_SIZES = np.geomspace(1e-3, 10, 13)
_GAP_SIZES = np.geomspace(1e-4, 1, 13)
_OWN_SIZES = np.geomspace(1e-4, 1e-1, 7)
_NOISE_SIZES = np.geomspace(1e-4, 1e-2, 11)
_TREND_SIZE = 10.0
_BEND_LENGTH = 4.0
_SEARCH_ROUNDS = 3


def _matern(first: Array, second: Array) -> Array:
    distance = np.sqrt(5) * np.abs(first[:, None] - second[None, :]) / _BEND_LENGTH
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))


class JointCurves:
    """Places are rows of (strain in percent, σ1′, curve)."""

    def __init__(self, places: Array, deviator_kpa: Array) -> None:
        self._places = places
        self._scale_kpa = float(np.abs(deviator_kpa).max()) or 1.0
        self._strain_scale_pct = float(np.abs(places[:, 0]).max()) or 1.0
        self._middle_kpa = float(places[:, 1].mean())
        self._range_kpa = float(np.ptp(places[:, 1])) or 1.0
        self._values = deviator_kpa / self._scale_kpa
        parts = [*self._parts(places, places), np.eye(len(places))]
        own_sizes = _OWN_SIZES if len(set(places[:, 2])) > 2 else np.zeros(1)
        self._sizes = self._likeliest(
            parts, [np.array([_TREND_SIZE]), _SHAPE_SIZES, _GAP_SIZES, own_sizes, _NOISE_SIZES]
        )
        self._factor = cho_factor(self._combine(parts, self._sizes), lower=True)
        self._weights = cho_solve(self._factor, self._values)

    def deviator_kpa(self, places: Array) -> Array:
        return np.asarray(self._covariance(places, self._places) @ self._weights * self._scale_kpa)

    def gap_error_kpa(self, upper: Array, lower: Array) -> Array:
        """The standard error of the difference in q between two curves."""
        known = self._covariance(upper, self._places) - self._covariance(lower, self._places)
        prior = np.diag(
            self._covariance(upper, upper) + self._covariance(lower, lower) - 2 * self._covariance(upper, lower)
        )
        variance = prior - (known * cho_solve(self._factor, known.T).T).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variance, 0)) * self._scale_kpa)

    def _covariance(self, first: Array, second: Array) -> Array:
        return self._combine(self._parts(first, second), self._sizes)

    def _parts(self, first: Array, second: Array) -> list[Array]:
        bends = _matern(log_strain(first[:, 0]), log_strain(second[:, 0]))
        levels = np.outer(first[:, 1] - self._middle_kpa, second[:, 1] - self._middle_kpa) / self._range_kpa**2
        straight = 1 + np.outer(first[:, 0], second[:, 0]) / self._strain_scale_pct**2
        return [
            straight * (1 + levels),
            bends,
            bends * levels,
            bends * np.equal.outer(first[:, 2], second[:, 2]),
        ]

    @staticmethod
    def _combine(parts: list[Array], sizes: list[float]) -> Array:
        return np.asarray(sum(size**2 * part for size, part in zip(sizes, parts, strict=False)))

    def _likeliest(self, parts: list[Array], choices: list[Array]) -> list[float]:
        def cost(sizes: list[float]) -> float:
            factor = cho_factor(self._combine(parts, sizes), lower=True, check_finite=False)
            return float(self._values @ cho_solve(factor, self._values) / 2 + np.log(np.diag(factor[0])).sum())

        best = [float(options[len(options) // 2]) for options in choices]
        for _, index in itertools.product(range(_SEARCH_ROUNDS), range(len(choices))):
            best = min(([*best[:index], float(size), *best[index + 1 :]] for size in choices[index]), key=cost)
        return best
