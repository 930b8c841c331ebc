"""Schemes with their state. A learner must see the blocks in order."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastclock.engine.history import Delay
from fastclock.engine.lessons import band_lessons, pool_lessons
from fastclock.engine.own_schemes import OwnScheme
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock.methods.schemes import Family, Scheme
from fastclock_kernels.lanes import empty, zeros
from fastclock_kernels.learning import online
from fastclock_kernels.learning.by_lead import blend_bands, trimmed_mean
from fastclock_kernels.learning.losses import Rules, weigh_by_losses
from fastclock_kernels.learning.memory import SPAN, UNBOUNDED, Feedback, Memories, harmonic_terms
from fastclock_kernels.learning.min_variance import SIMPLEX, Variance, weigh_by_variance
from fastclock_kernels.tally import Tally

_GROUP = 128  # schemes that share one history; several groups keep several threads busy
_HARMONIC = 0.0  # in place of a decay


class Learner:
    """Serves `size` successive schemes."""

    size = 1
    by_lead = False
    """Whether its weights differ from lead to lead. It then serves one scheme."""

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> np.ndarray | None:
        """Fill out[scheme, origin, tile, model, lane].

        Weights that differ by lead give their mean over the leads, and return the forecast [origin, tile, lead, lane].
        """
        raise NotImplementedError


class LossLearner(Learner):
    def __init__(self, schemes: Sequence[Scheme], plan: Plan) -> None:
        self.size, models = len(schemes), len(plan.models)
        self._memories, used = build_memories([scheme.options for scheme in schemes], plan.timeline.count)
        self._rules = Rules(
            rule=np.array([scheme.rule for scheme in schemes]),
            memory=used,
            floor=np.array([1 / scheme.options.get("cap", math.inf) for scheme in schemes]),
            exponent=np.array([scheme.options.get("exponent", 1.0) for scheme in schemes]),
        )
        self._state = zeros(plan.tiling.count, models, slots(self._memories))
        self._work = zeros(len(self._memories.spans) + 3, models)

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        weigh_by_losses(feedback, self._memories, self._rules, self._state, self._work, out, None, None)

    def tally(self, feedback: Feedback, products: np.ndarray, tally: Tally) -> None:
        """Score the weights without ever storing them."""
        weigh_by_losses(feedback, self._memories, self._rules, self._state, self._work, None, products, tally)


class VarianceLearner(Learner):
    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        self._memories, _ = build_memories([scheme.options], plan.timeline.count)
        options = scheme.options
        self._how = Variance(
            rule=scheme.rule,
            penalty=float(options["shrinkage" if scheme.rule == SIMPLEX else "ridge"]),
            clip=float(options["clip"]),
            prior=float(options["prior"]),
        )
        self._state = zeros(plan.tiling.count, plan.pairs + 1, slots(self._memories))
        self._room = zeros(4, plan.pairs + 1)

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        weigh_by_variance(feedback, self._memories, self._how, self._state, self._room, out[0])


class OnlineLearner(Learner):
    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        options = scheme.options
        self._how = online.Online(
            rule=scheme.rule,
            gradient=options["gradient"],
            rate=options.get("rate", 0.0),
            share=options.get("share", 0.0),
        )
        self._state = zeros(plan.tiling.count, len(plan.models), online.SLOTS)
        self._issued = zeros(plan.tiling.count, min(plan.timeline.lag, plan.timeline.count), len(plan.models))

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        online.weigh_online(feedback, self._how, scored.segments.start, self._state, self._issued, out[0])


class PooledLearner(Learner):
    """Teaches every clock its system's lessons. The system's history outlasts a change of vehicle."""

    def __init__(self, learner: Learner, plan: Plan) -> None:
        self.size, self._learner, self._plan = learner.size, learner, plan

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        pooled = feedback._replace(lesson=pool_lessons(self._plan, feedback.lesson), reset=empty(0, 0))
        self._learner.weigh(scored, pooled, out)


class FixedWeights(Learner):
    """The weight of a model that sits out is shared equally among those that run."""

    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        ran = np.isfinite(feedback.variance)
        running = ran.sum(axis=2, keepdims=True)
        spare = np.where(ran, 0.0, self._weights).sum(axis=2, keepdims=True)
        out[0] = ran * (self._weights + spare / np.where(running, running, np.nan))


class OwnLearner(Learner):
    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        models = len(plan.models)
        self._tiling, self._scheme = plan.tiling, OwnScheme(scheme, len(plan.names), models)
        high, low = np.sort(np.indices((models, models)), axis=0)[::-1]
        self._square = high * (high + 1) // 2 + low

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> None:
        tiling = self._tiling
        lessons, variances = (tiling.gather(own).swapaxes(1, 2) for own in (feedback.lesson, feedback.variance))
        resets = tiling.gather(feedback.reset) > 0 if feedback.reset.size else np.zeros(lessons.shape[:2], bool)
        weights = [
            self._scheme.step(reset, lesson[:, self._square], variance)
            for reset, lesson, variance in zip(resets, lessons, variances, strict=True)
        ]
        out[0] = tiling.spread(np.swapaxes(weights, 1, 2), np.nan)


class BandLearner(Learner):
    """Divides the leads into bands of equal length, each with a learner of its own."""

    by_lead = True

    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        horizon = plan.timeline.horizon
        bands = min(scheme.bands, horizon)
        self._plan, self._delay = plan, Delay(plan, bands, plan.pairs)
        self._learners = [_learner([scheme], plan) for _ in range(bands)]
        self._edges = edges = np.arange(bands + 1) * horizon // bands
        self._places = np.interp(np.arange(horizon), (edges[:-1] + edges[1:] - 1) / 2, np.arange(bands))

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> np.ndarray:
        assert scored.curves
        lessons = self._delay.due(scored.segments, band_lessons(self._plan, scored, self._edges))
        usable, weights = np.isfinite(feedback.lesson), room_for_weights(len(self._learners), feedback)
        for band, learner in enumerate(self._learners):
            lesson = np.ascontiguousarray(np.where(usable, lessons[:, :, band], np.nan))
            learner.weigh(scored, feedback._replace(lesson=lesson), weights[band : band + 1])
        forecast = empty(*scored.curves.truth.shape[:-1])
        blend_bands(scored.curves.forecasts, weights, self._places, out[0], forecast)
        return forecast


class TrimmedMean(Learner):
    """It has no state, so it can skip a block whose forecasts were not kept. The median is trimmed by a half."""

    by_lead = True

    def __init__(self, scheme: Scheme) -> None:
        self._trim = scheme.options.get("trim", 0.5)

    def weigh(self, scored: Scored, feedback: Feedback, out: np.ndarray) -> np.ndarray | None:
        if not scored.curves:
            out.fill(np.nan)
            return None
        running = np.isfinite(feedback.variance).sum(axis=2)
        cut = np.minimum(np.floor(self._trim * running + 1e-9), (running - 1) // 2)
        forecast = empty(*scored.curves.truth.shape[:-1])
        trimmed_mean(scored.curves.forecasts, cut, out[0], forecast)
        return forecast


def build_learners(schemes: Sequence[Scheme], plan: Plan, hindsight: dict[int, np.ndarray]) -> list[Learner]:
    """Learners that serve `schemes` in order. `hindsight` has the fixed weights of each bound."""
    learners: list[Learner] = []
    for (family, by_lead, _), run in itertools.groupby(schemes, lambda own: (own.family, own.by_lead, own.pooled)):
        members = list(run)
        if family is Family.HINDSIGHT:
            learners += [FixedWeights(hindsight[scheme.rule]) for scheme in members]
        elif family is Family.TRIMMED:
            learners += [TrimmedMean(scheme) for scheme in members]
        elif by_lead:
            learners += [BandLearner(scheme, plan) for scheme in members]
        else:
            size = _GROUP if family is Family.LOSSES else 1
            learners += [_learner(members[k : k + size], plan) for k in range(0, len(members), size)]
    return learners


def _learner(schemes: Sequence[Scheme], plan: Plan) -> Learner:
    """For one scheme, or several that share a history."""
    first = schemes[0]
    kinds = {Family.VARIANCE: VarianceLearner, Family.ONLINE: OnlineLearner, Family.OWN: OwnLearner}
    learner = LossLearner(schemes, plan) if first.family is Family.LOSSES else kinds[first.family](first, plan)
    return PooledLearner(learner, plan) if first.pooled else learner


def room_for_weights(schemes: int, feedback: Feedback) -> np.ndarray:
    return empty(schemes, *feedback.variance.shape[:-1])


def build_memories(options: Sequence[dict[str, Any]], origins: int) -> tuple[Memories, np.ndarray]:
    """The distinct memories among these schemes, and which one each scheme uses."""
    keys = [_key(own) for own in options]
    distinct = sorted({key for key in keys if key})
    depth = min(origins, max((int(window) for _, window in distinct if window < math.inf), default=0))
    ages = np.arange(depth)
    spans: list[tuple[int, int, int]] = []
    decays: list[float] = []
    gains: list[float] = []
    rows: list[np.ndarray] = []
    for k, (decay, window) in enumerate(distinct):
        if window == math.inf:
            terms = harmonic_terms() if decay == _HARMONIC else (np.array([decay]), np.ones(1))
            spans.append((UNBOUNDED, len(decays), len(decays) + len(terms[0])))
            decays += terms[0].tolist()
            gains += terms[1].tolist()
        elif k and distinct[k - 1][0] == decay:  # a longer window goes on from the shorter one's sum
            *_, shorter = spans[-1]
            spans.append((len(rows) - 1, shorter, min(int(window), depth)))
        else:
            rows.append(1 / (ages + 1) if decay == _HARMONIC else decay**ages)
            spans.append((len(rows) - 1, 0, min(int(window), depth)))
    memories = Memories(
        spans=np.array(spans, SPAN),
        decays=np.array(decays, np.float64),
        gains=np.array(gains, np.float64),
        coefficients=np.array(rows, np.float64).reshape(len(rows), depth),
    )
    position = {key: k for k, key in enumerate(distinct)}
    return memories, np.array([position[key] if key else 0 for key in keys])


def _key(options: dict[str, Any]) -> tuple[float, float] | None:
    if "memory" not in options:
        return None
    decay = {"harmonic": _HARMONIC, "uniform": 1.0, "exponential": options["decay"]}[options["memory"]]
    return decay, options["window"]


def slots(memories: Memories) -> int:
    return int(memories.decays.size + memories.coefficients.shape[1])
