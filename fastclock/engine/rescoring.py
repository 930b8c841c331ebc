"""Score a block anew from its kept forecasts: with more members, without a datum, or against another truth."""

import numpy as np

from fastclock.engine.errors import count_suspicious, errors_of
from fastclock.engine.members import admit
from fastclock.engine.plan import Plan
from fastclock.engine.records import Curves, Outcome, Scored
from fastclock_kernels import status
from fastclock_kernels.fitting.layout import Design
from fastclock_kernels.fitting.products import Marks, Scores, rescore
from fastclock_kernels.lanes import WIDTH


def complete(plan: Plan, scored: Scored, design: Design) -> Scored:
    """Score a block anew from its kept forecasts, if need be, once they are all there."""
    assert scored.pending
    scores, (kept, other, detailed) = scored.scores, scored.pending
    if plan.is_rescored:
        admit(plan, kept, scores.variance)
    truth = own = Outcome(values=kept.truth, verdicts=kept.verdicts, clean=kept.clean, stepped=scores.stepped)
    outside = [m for m, model in enumerate(plan.models) if model.is_outside]
    if plan.is_rescored:
        spare = not (detailed or other or outside)
        _rescore(plan, kept.forecasts, truth, design.marks, scores, overwrite=spare)
    if other:  # the lessons stay those of the fitted product
        scores, lesson = scores._replace(lesson=np.empty_like(scores.lesson), stepped=other.stepped), scores.lesson
        _rescore(plan, kept.forecasts, truth := _in_place_of(truth, other), plan.marks, scores, overwrite=False)
        scores = scores._replace(lesson=lesson)
    suspicious = {m: count_suspicious(kept.forecasts[:, :, m], _scorable(truth)) for m in outside}
    curves = None
    if detailed:
        values = _scorable(truth)
        curves = Curves(kept.forecasts, values, _scorable(own) if other else values)
    return Scored(scored.segments, scores, curves, scored.excuses, suspicious)


def _rescore(
    plan: Plan, forecasts: np.ndarray, truth: Outcome, marks: Marks, scores: Scores, *, overwrite: bool
) -> None:
    """Fill `scores` anew. With `overwrite`, the forecasts of models that sat out may be lost."""
    if plan.datum is None:
        rescore(forecasts if overwrite else forecasts.copy(), truth.values, truth.verdicts, truth.clean, marks, scores)
        return
    values, clean = _scorable(truth), truth.clean
    errors = np.stack([errors_of(plan, forecasts[:, :, m], values) for m in range(len(plan.models))], axis=2)
    if isinstance(plan.datum, int):  # its faults are everyone's, and its own weights learn from its plain errors
        tile, lane = divmod(plan.tiling.lanes[plan.datum], WIDTH)
        clean = np.minimum(clean, clean[:, tile, lane, None, None])
        errors[:, tile, :, :, lane] = forecasts[:, tile, :, :, lane] - values[:, tile, None, :, lane]
    # A lead counts where every model that ran has an error.
    ran = np.isfinite(scores.variance)[:, :, :, None]
    zero = np.where((np.isnan(errors) & ran).any(axis=2), np.nan, 0.0)
    rescore(errors, zero, truth.verdicts, clean, marks, scores)
    if isinstance(plan.datum, int):
        own = scores.statuses[:, tile, :, lane]
        own[own <= status.EVENT], scores.products[:, tile, ..., lane] = status.REFERENCE, np.nan


def _scorable(truth: Outcome) -> np.ndarray:
    return np.where((truth.verdicts == status.SCORED)[:, :, None], truth.values, np.nan)


def _in_place_of(own: Outcome, other: Outcome) -> Outcome:
    """The fitted product says whether a segment can be forecast. The other says what happened, if it has a past."""
    reference = (other.verdicts == status.REFERENCE) & (own.verdicts == status.SCORED)
    return other._replace(
        verdicts=np.where(reference, status.REFERENCE, own.verdicts),
        clean=np.where(other.verdicts == status.NO_DATA, own.clean, other.clean),
    )
