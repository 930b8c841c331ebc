"""Schemes with their state. A learner must see the blocks in order."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastclock.engine.memories import build_memories, slots
from fastclock.engine.plan import Plan
from fastclock.methods.schemes import Family, Scheme
from fastclock.support.errors import FastclockError
from fastclock_kernels.lanes import WIDTH, empty, zeros
from fastclock_kernels.learning import online
from fastclock_kernels.learning.losses import Rules, weigh_by_losses
from fastclock_kernels.learning.memory import Feedback
from fastclock_kernels.learning.min_variance import Variance, weigh_by_variance
from fastclock_kernels.tally import Tally

_GROUP = 128  # schemes that share one history; several groups keep several threads busy


class Learner:
    """Serves `size` successive schemes."""

    size = 1

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        """Fill out[scheme, origin, tile, model, lane] for the block that starts at origin `first`."""
        raise NotImplementedError


class LossLearner(Learner):
    def __init__(self, schemes: Sequence[Scheme], plan: Plan) -> None:
        self.size, models = len(schemes), len(plan.models)
        self._memories, used = build_memories([scheme.options for scheme in schemes], plan.origins)
        self._rules = Rules(
            np.array([scheme.rule for scheme in schemes]),
            used,
            np.array([1 / scheme.options.get("cap", math.inf) for scheme in schemes]),
            np.array([scheme.options.get("exponent", 1.0) for scheme in schemes]),
        )
        self._state = zeros(plan.tiling.count, models, slots(self._memories))
        self._work = zeros(len(self._memories.spans) + 3, models)

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        weigh_by_losses(feedback, self._memories, self._rules, self._state, self._work, out, None, None)

    def tally(self, feedback: Feedback, products: np.ndarray, tally: Tally) -> None:
        """Score the weights without ever storing them."""
        weigh_by_losses(feedback, self._memories, self._rules, self._state, self._work, None, products, tally)


class VarianceLearner(Learner):
    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        self._memories, _ = build_memories([scheme.options], plan.origins)
        self._how = Variance(*(float(scheme.options[key]) for key in Variance._fields))
        self._state = zeros(plan.tiling.count, plan.pairs + 1, slots(self._memories))
        self._room = zeros(4, plan.pairs + 1)

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        weigh_by_variance(feedback, self._memories, self._how, self._state, self._room, out[0])


class OnlineLearner(Learner):
    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        options = scheme.options
        self._how = online.Online(scheme.rule, options["gradient"], options.get("rate", 0.0), options.get("share", 0.0))
        self._state = zeros(plan.tiling.count, len(plan.models), online.SLOTS)
        self._issued = zeros(plan.tiling.count, min(plan.lag, plan.origins), len(plan.models))

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        online.weigh_online(feedback, self._how, first, self._state, self._issued, out[0])


class FixedWeights(Learner):
    """The weight of a model that sits out is shared equally among those that run."""

    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        ran = np.isfinite(feedback.variance)
        running = ran.sum(axis=2, keepdims=True)
        spare = np.where(ran, 0.0, self._weights).sum(axis=2, keepdims=True)
        out[0] = ran * (self._weights + spare / np.where(running, running, np.nan))


class OwnLearner(Learner):
    """A user's scheme: one object for each clock, made anew when the history is reset."""

    def __init__(self, scheme: Scheme, plan: Plan) -> None:
        self._label, self._factory, self._models = scheme.label, scheme.options["factory"], len(plan.models)
        self._clocks: dict[tuple[int, int], Any] = {
            divmod(int(lane), WIDTH): self._factory(self._models) for lane in plan.tiling.lanes
        }
        high, low = np.sort(np.indices((self._models, self._models)), axis=0)[::-1]
        self._square = high * (high + 1) // 2 + low

    def weigh(self, feedback: Feedback, first: int, out: np.ndarray) -> None:
        out[...] = np.nan
        for (tile, lane), origin in itertools.product(self._clocks, range(len(feedback.variance))):
            if feedback.reset.size and feedback.reset[origin, tile, lane]:
                self._clocks[tile, lane] = self._factory(self._models)
            scheme, lesson = self._clocks[tile, lane], feedback.lesson[origin, tile, :, lane]
            if not math.isnan(lesson[0]):
                scheme.learn(lesson[self._square])
            variance = feedback.variance[origin, tile, :, lane]
            if (ran := np.isfinite(variance)).any():
                out[0, origin, tile, :, lane] = self._checked(scheme.weights(variance.copy()), ran)

    def _checked(self, given: Any, ran: np.ndarray) -> np.ndarray:
        weights = np.asarray(given, dtype=np.float64)
        if weights.shape != ran.shape or not ((weights[ran] >= 0) & (weights[ran] < np.inf)).all():
            raise FastclockError(
                f"scheme {self._label} returned {given!r}; it must return {ran.size} finite weights, none negative"
            )
        weights = np.where(ran, weights, 0.0)
        return weights / weights.sum() if weights.any() else ran / ran.sum()


def build_learners(schemes: Sequence[Scheme], plan: Plan, hindsight: dict[int, np.ndarray]) -> list[Learner]:
    """Learners that serve `schemes` in order. `hindsight` has the fixed weights of each bound."""
    learners: list[Learner] = []
    for family, run in itertools.groupby(schemes, lambda scheme: scheme.family):
        members = list(run)
        if family is Family.LOSSES:
            learners += [LossLearner(members[k : k + _GROUP], plan) for k in range(0, len(members), _GROUP)]
        elif family is Family.HINDSIGHT:
            learners += [FixedWeights(hindsight[scheme.rule]) for scheme in members]
        else:
            kind = {Family.VARIANCE: VarianceLearner, Family.ONLINE: OnlineLearner, Family.OWN: OwnLearner}[family]
            learners += [kind(scheme, plan) for scheme in members]
    return learners


def room_for_weights(schemes: int, feedback: Feedback) -> np.ndarray:
    return empty(schemes, *feedback.variance.shape[:-1])
