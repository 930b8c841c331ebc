"""Score a block anew from its kept forecasts: with more members, without a datum, or against another truth."""

import numpy as np

from fastclock.engine.errors import count_suspicious, datum_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Curves, Outcome, Scored
from fastclock_kernels import status
from fastclock_kernels.fitting.layout import Design
from fastclock_kernels.fitting.products import Marks, Scores, rescore
from fastclock_kernels.lanes import empty
from fastclock_kernels.learning.losses import LEAST_LOSS
from fastclock_kernels.scoring.admission import admit_members
from fastclock_kernels.scoring.errors import blank, rescore_less_datum, room_for


def complete(plan: Plan, scored: Scored, design: Design) -> Scored:
    """Score a block anew from its kept forecasts, if need be, once they are all there."""
    assert scored.pending
    scores, (kept, other, detailed) = scored.scores, scored.pending
    late, reserves = [model.kind.kernel is None for model in plan.models], [model.is_reserve for model in plan.models]
    if any(late) or any(reserves):
        admit_members(kept.forecasts, kept.verdicts, np.array(late), np.array(reserves), LEAST_LOSS, scores.variance)
    truth = own = Outcome(values=kept.truth, verdicts=kept.verdicts, clean=kept.clean, stepped=scores.stepped)
    outside = [m for m, model in enumerate(plan.models) if model.is_outside]
    if other:
        truth = _in_place_of(own, other)
    if looked_at := bool(detailed or outside or plan.datum is not None):
        for outcome in (own, truth) if other else (own,):
            blank(outcome.values, outcome.verdicts, status.SCORED)
    if plan.is_rescored:
        _rescore(plan, kept.forecasts, own, design.marks, scores, overwrite=not (looked_at or other))
    if other:  # the lessons stay those of the fitted product
        scores, lesson = scores._replace(lesson=np.empty_like(scores.lesson), stepped=other.stepped), scores.lesson
        _rescore(plan, kept.forecasts, truth, plan.marks, scores, overwrite=False)
        scores = scores._replace(lesson=lesson)
    suspicious = {m: count_suspicious(kept.forecasts[:, :, m], truth.values) for m in outside}
    curves = Curves(kept.forecasts, truth.values, own.values) if detailed else None
    return Scored(scored.segments, scores, curves, scored.excuses, suspicious)


def _rescore(
    plan: Plan, forecasts: np.ndarray, truth: Outcome, marks: Marks, scores: Scores, *, overwrite: bool
) -> None:
    """Fill `scores` anew. With `overwrite`, the forecasts of models that sat out may be lost."""
    if plan.datum is None:
        rescore(forecasts if overwrite else forecasts.copy(), truth.values, truth.verdicts, truth.clean, marks, scores)
        return
    datum, clean = datum_of(plan), truth.clean
    tile, lane, (tiles, models, leads) = datum.tile, datum.lane, forecasts.shape[1:4]
    if tile >= 0:  # that clock's faults are everyone's
        clean = np.minimum(clean, clean[:, tile, lane, None, None])
    room = room_for(tiles, leads), empty(tiles, models, leads), empty(leads)
    rescore_less_datum(forecasts, truth.values, truth.verdicts, clean, marks, datum, *room, scores)
    if tile >= 0:
        own = scores.statuses[:, tile, :, lane]
        own[own <= status.EVENT], scores.products[:, tile, ..., lane] = status.REFERENCE, np.nan


def _in_place_of(own: Outcome, other: Outcome) -> Outcome:
    """The fitted product says whether a segment can be forecast. The other says what happened, if it has a past."""
    reference = (other.verdicts == status.REFERENCE) & (own.verdicts == status.SCORED)
    return other._replace(
        values=other.values.copy(),
        verdicts=np.where(reference, status.REFERENCE, own.verdicts),
        clean=np.where(other.verdicts == status.NO_DATA, own.clean, other.clean),
    )
