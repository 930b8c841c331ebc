"""The flow of blocks: read on the calling thread, scored on the workers, learned from in order."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastclock.clocks.source import ClockSource
from fastclock.clocks.survey import Stretch
from fastclock.engine.hindsight import hindsight_weights
from fastclock.engine.history import History
from fastclock.engine.jobs import block_size, make_jobs
from fastclock.engine.judging import Weighing
from fastclock.engine.learners import Learner, build_learners, room_for_weights
from fastclock.engine.members import in_order_members, windows_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Fitted, Job, Scored
from fastclock.engine.rescoring import complete
from fastclock.engine.scoring import Scorer
from fastclock.engine.turns import Turns
from fastclock.methods.schemes import BEST_WEIGHTS, Family, Scheme
from fastclock.support.progress import track
from fastclock.support.spool import Spool
from fastclock.support.workers import Threads, Workers
from fastclock_kernels.learning.memory import Feedback

R = TypeVar("R")


@dataclass(frozen=True)
class Resources:
    threads: Threads
    workers: Workers
    """The same threads, or a cluster."""
    block_size: int | None = None


class Truth(NamedTuple):
    """Another product to score against: a plan of the same segments and clocks, on the grid that the two share."""

    plan: Plan
    source: ClockSource


class Pipeline:
    """Good for one run. Indices named `fit` count the fit lengths of a sweep."""

    def __init__(
        self, plan: Plan, schemes: list[Scheme], source: ClockSource, resources: Resources, truth: Truth | None
    ) -> None:
        self.plan, self.schemes, self._truth = plan, schemes, truth
        self.outside: dict[int, Callable[[range], np.ndarray]] = {}
        """By model, what gives an outside member's forecasts [origin, lead, clock] for some segments."""
        self.suspicious: list[tuple[int, np.ndarray]] = []
        self.learners: list[list[Learner]] = []
        self.turns = Turns()
        self._members = [in_order_members(plan) for _ in plan.designs]
        self._histories = [History(plan) for _ in plan.designs]
        self._source, self._resources = plan.reads(source), resources
        self.stretches: list[Stretch] = []
        self.ran = np.zeros(len(plan.models), bool)
        """Whether each model has run at all; `excuses` has what users' models did instead."""
        self.excuses: dict[int, str] = {}

    def run(
        self,
        finish: Callable[[Fitted], R],
        label: str,
        *,
        weights_held: int,
        forecasts_held: int = 0,
        detailed: Callable[[range], bool] | None = None,
    ) -> Generator[R, None, None]:
        """Yield `finish(block)` for each block, in order. It runs on the threads."""
        plan, threads, workers = self.plan, self._resources.threads, self._resources.workers
        size = self._resources.block_size or block_size(
            plan,
            weights_held,
            kept=forecasts_held,
            detailed=bool(detailed or self._truth),
            remote=workers.remote,
            in_memory=self._source.in_memory,
        )
        count = -(-plan.timeline.count // size)
        shared = self._source.portable if workers.remote else self._source.in_memory
        of_truth = Scorer(self._truth.plan) if self._truth else None
        scorer = Scorer(plan, self._source if shared else None, of_truth)
        items: Iterable[Any] = self._jobs(size, None if shared else self._source, detailed or (lambda _: False))
        bounds = {scheme.rule for scheme in self.schemes if scheme.family is Family.HINDSIGHT}
        hindsight: list[dict[int, np.ndarray]] = [{} for _ in plan.designs]
        apart = workers.remote or bool(bounds)

        def work(item: Any) -> R:
            try:
                return finish(self._noted(item if bounds else self._completed(item if apart else scorer(item))))
            except BaseException:
                self.turns.abandon_after(item.number)
                raise

        with contextlib.ExitStack() as stack:
            stack.callback(self.turns.abandon_after, -1)
            if apart:
                items = stack.enter_context(contextlib.closing(workers.map(scorer, items)))
            if bounds:  # they need every score first; the scores wait on disk, so models are fitted once
                spool = stack.enter_context(contextlib.closing(Spool(32 << 20)))
                items = map(self._completed, items)
                tickets = [spool.put(item, _size(item)) for item in track(items, "fitting", count)]
                for fit in range(len(plan.designs)):
                    blocks = functools.partial(_replay, spool, tickets, fit)
                    hindsight[fit] = hindsight_weights(plan, blocks, mixed=BEST_WEIGHTS in bounds)
                items = map(spool.get, tickets)
            self.learners = [build_learners(self.schemes, plan, fixed) for fixed in hindsight]
            yield from track(stack.enter_context(contextlib.closing(threads.map(work, items))), label, count)

    def _jobs(self, size: int, source: ClockSource | None, detailed: Callable[[range], bool]) -> Iterator[Job]:
        truths: Iterable[Job | None] = itertools.repeat(None)
        if truth := self._truth:
            truths = make_jobs(truth.plan, size, truth.plan.reads(truth.source), detailed)
        for job, other in zip(make_jobs(self.plan, size, source, detailed), truths, strict=False):
            yield job._replace(truth=other, outside={m: read(job.segments) for m, read in self.outside.items()})

    def _completed(self, block: Fitted) -> Fitted:
        """Let the members with a state forecast, each in its turn, and then score the pool."""
        plan, by_fit = self.plan, []
        for scored, design, members in zip(block.by_fit, plan.designs, self._members, strict=True):
            if scored.pending:
                kept = scored.pending.kept
                for m, member in members.items():
                    with self.turns.take(member, block.number):
                        forecasts = member.forecast(scored.segments, windows_of(design, kept, m))
                    kept.forecasts[:, :, m] = forecasts[:, :, plan.timeline.latency :]
            by_fit.append(complete(plan, scored, design) if scored.pending else scored)
        return block._replace(by_fit=by_fit)

    def _noted(self, block: Fitted) -> Fitted:
        self.stretches.extend(block.stretches)
        for scored in block.by_fit:
            self.excuses.update(scored.excuses)
            self.suspicious.extend(scored.suspicious.items())
            if not self.ran.all():
                self.ran[np.isfinite(scored.scores.variance).any(axis=(0, 1, 3))] = True
        return block

    def feedback(self, number: int, fit: int, scored: Scored) -> Feedback:
        with self.turns.take(self._histories[fit], number):
            return self._histories[fit].feedback(scored)

    def weights(self, number: int, scored: Scored, feedback: Feedback) -> Weighing:
        """For a run with one fit length."""
        weights, by_lead, first = room_for_weights(len(self.schemes), feedback), {}, 0
        for learner in self.learners[0]:
            with self.turns.take(learner, number):
                forecast = learner.weigh(scored, feedback, weights[first : first + learner.size])
            if forecast is not None:
                by_lead[first] = forecast
            first += learner.size
        return Weighing(weights, by_lead)


def _size(block: Fitted) -> int:
    return sum(array.nbytes for one in block.by_fit for array in (*one.scores, *(one.curves or ())))


def _replay(spool: Spool, tickets: list[Any], fit: int) -> Iterator[Any]:
    return (spool.get(ticket).by_fit[fit].scores for ticket in tickets)
