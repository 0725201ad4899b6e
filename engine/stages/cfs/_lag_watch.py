"""What is known, during a CFS stage, of how slowly the specimen follows a hop."""

import msgspec
import numpy as np

from engine.analysis.cfs._drainage import Lag, lag_from_consolidation
from engine.analysis.cfs._lag_fit import fit_record
from engine.analysis.cfs._trace import DEVIATOR, SIGMA1, STRAIN, TIME, Sample, Trace, averaged, log_strain

_VISITS_KEPT, _ROWS_KEPT = 5, 30
# A fit is dear, so a visit is fitted only when it outlasts those before it, and again each time it has grown by half.
_REFIT_GROWTH = 1.5
# The gap between the curves may have widened since the fit, at most as this power of the strain.
_GAP_GROWTH_POWER = 0.8
# A specimen that is still elastic shows no gap, but will when it yields.
_LEAST_FRICTION_SHARE = 0.15


class LagWatch(msgspec.Struct, kw_only=True):
    """`half_time_s` is that of consolidation, which is all there is to go by until a hop has been fitted."""

    half_time_s: float | None = None
    visits: list[list[Sample]] = []
    fitted: Lag | None = None
    fitted_at_pct: float = 0.0
    refit_after_s: float = 0.0

    def end_visit(self, samples: list[Sample], *, refit: bool) -> None:
        if samples:
            rows = averaged(np.array(samples), _ROWS_KEPT).round(5).tolist()
            self.visits = [*self.visits, list(map(tuple, rows))][-_VISITS_KEPT:]
        if refit:
            self._fit([np.array(visit) for visit in self.visits])
        lasted_s = [visit[-1][TIME] - visit[0][TIME] for visit in self.visits[-2:]]
        self.refit_after_s = _REFIT_GROWTH * max(lasted_s, default=0.0) if self.fitted else 0.0

    def lag(self, visit: Trace, *, may_refit: bool) -> Lag | None:
        lasted_s = visit[-1, TIME] - visit[0, TIME]
        if may_refit and self.visits and lasted_s > self.refit_after_s:
            self.refit_after_s = float(_REFIT_GROWTH * lasted_s)
            self._fit([*map(np.array, self.visits), averaged(visit, _ROWS_KEPT)])
        if self.fitted:
            since = float(np.diff(log_strain(np.array([self.fitted_at_pct, visit[-1, STRAIN]])))[0])
            least = _LEAST_FRICTION_SHARE * float(visit[-1, DEVIATOR] / max(visit[-1, SIGMA1], 1.0))
            gain = min(max(self.fitted.gain * float(np.exp(_GAP_GROWTH_POWER * max(since, 0))), least), 1.0)
            return msgspec.structs.replace(self.fitted, gain=gain)
        if self.half_time_s is None:
            return None
        return lag_from_consolidation(self.half_time_s, float(visit[-1, DEVIATOR]), float(visit[-1, SIGMA1]))

    def _fit(self, visits: list[Trace]) -> None:
        if len(visits) < 2:
            return
        try:
            fit = fit_record(np.vstack(visits), [visit[0, TIME] for visit in visits[1:]], self.half_time_s)
            lag = fit.slowest_lag(float(visits[-1][-1, STRAIN])) if fit else None
        except (ValueError, ArithmeticError):
            return  # a record too wild to fit must not end the test; the last estimate stands
        if lag and np.isfinite([lag.gain, *lag.time_constants_s, *lag.shares]).all():
            self.fitted, self.fitted_at_pct = lag, float(visits[-1][-1, STRAIN])
