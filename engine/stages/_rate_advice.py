"""Says when a plan's rate is too fast for the specimen. The rate is never changed here: it changes the friction."""

from engine.analysis._consolidation import fastest_cfs_mm_per_min, fastest_shear_mm_per_min
from engine.stages._live_test import LiveTest
from store._units import format_duration
from store.plans._plan import Cfs, Compress, StageSpec
from store.runs._events import TooFast

# The half-time is an estimate, and the suggested rates are cautious.
_MARGIN = 1.5


def advise_on_rate(test: LiveTest, stage: StageSpec, half_time_s: float, time_s: float) -> bool:
    """Whether there was anything to say."""
    height_mm = test.conditions.shape.height_mm
    if isinstance(stage, Cfs) and len(stage.levels_kpa) > 1:
        rate_mm_per_s, fastest = stage.rate_mm_per_s, fastest_cfs_mm_per_min(half_time_s, height_mm)
        harm = "hops will be few" if stage.timing == "adaptive" else "points will be unsettled"
    elif isinstance(stage, Compress) and stage.drainage == "drained":
        rate_mm_per_s, fastest = stage.frame_rate_mm_per_s(height_mm), fastest_shear_mm_per_min(half_time_s, height_mm)
        harm = "shear will not be fully drained"
    else:
        return False
    if is_too_fast := rate_mm_per_s * 60 > _MARGIN * fastest:
        text = (
            f"{rate_mm_per_s * 60:.3g} mm/min is too fast for a half-time of {format_duration(half_time_s)}: {harm}. "
            f"{fastest:.2g} mm/min would serve. The rate stays as it is unless you edit it."
        )
        test.notice(time_s, "rate", text, TooFast())
    return is_too_fast
