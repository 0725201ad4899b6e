"""How fast a specimen may be sheared, from its consolidation. These are the usual rules, not any standard's text."""

from store.plans._plan import Drains, RateRule

RULE_WORDS = {
    ("t50", False): "4 % in 10 × t50",
    ("t50", True): "4 % in 16 × t90 with side drains, or 10 × t90 without",
    ("t100", False): "4 % in F × t100 by root time, and at least 2 h",
    ("t100", True): "4 % in F × t100 by root time, and at least 2 h",
}
_FAILURE_STRAIN_PCT = 4.0
# From theory: the time factors at 50, 90 and 95 %, and where the root-time line reaches 100 %.
_TO_THE_SIDE = {0.5: 0.0631, 0.9: 0.3344, 0.95: 0.4543, 1.0: 0.2335}
_TO_THE_ENDS = {0.5: 0.1967, 0.9: 0.8481, 0.95: 1.129, 1.0: 0.7854}
# F, undrained and drained. Side drains are taken to go with one end.
_FACTORS_ON_T100 = {"one end": (0.53, 8.5), "both ends": (2.1, 8.5), "side": (1.8, 14.0)}
_SHORTEST_TO_FAILURE_S = 7200.0


def half_times_to(degree: float, drains: Drains) -> float:
    """For the few degrees that the rules need, without scipy."""
    factors = _TO_THE_SIDE if drains == "side" else _TO_THE_ENDS
    return factors[degree] / factors[0.5]


def fastest_strain_rate_pct_per_s(
    t50_s: float, t90_s: float | None, drains: Drains, *, is_drained: bool, rule: RateRule = "t50"
) -> float:
    if rule == "t100":
        undrained, drained = _FACTORS_ON_T100[drains]
        failure_s = (drained if is_drained else undrained) * t50_s * half_times_to(1.0, drains)
        return _FAILURE_STRAIN_PCT / max(failure_s, _SHORTEST_TO_FAILURE_S)
    if not is_drained:
        return _FAILURE_STRAIN_PCT / (10 * t50_s)
    t90_s = t90_s or t50_s * half_times_to(0.9, drains)
    return _FAILURE_STRAIN_PCT / ((16 if drains == "side" else 10) * t90_s)
