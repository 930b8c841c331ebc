"""The flow of blocks: read on the calling thread, scored anywhere, learned from in order."""

import contextlib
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
from fastclock.engine.members import InOrder, in_order_members, windows_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Fitted, Job, Scored
from fastclock.engine.rescoring import complete
from fastclock.engine.scoring import Scorer
from fastclock.engine.turns import State, Turns
from fastclock.methods.schemes import BEST_WEIGHTS, Family, Scheme
from fastclock.support.progress import track
from fastclock.support.workers import MOST_AHEAD, Threads, Workers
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


class _Notes(NamedTuple):
    """What a block has to tell besides its scores."""

    stretches: list[Stretch]
    excuses: dict[int, str]
    suspicious: list[tuple[int, np.ndarray]]
    ran: np.ndarray


class Pipeline:
    """Good for one run. Indices named `fit` count the fit lengths of a sweep."""

    turns: Turns
    """From the start of the run."""

    def __init__(
        self, plan: Plan, schemes: list[Scheme], source: ClockSource, resources: Resources, truth: Truth | None
    ) -> None:
        self.plan, self.schemes, self._truth = plan, schemes, truth
        self.outside: dict[int, Callable[[range], np.ndarray]] = {}
        """By model, what gives an outside member's forecasts [origin, lead, clock] for some segments."""
        self.suspicious: list[tuple[int, np.ndarray]] = []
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
        deal: Callable[[list[list[Learner]]], None] | None = None,
    ) -> Generator[R, None, None]:
        """Yield `finish(block)` for each block, in order. It runs on the threads, and may ask for `weights`.

        With `deal`, learning moves to the cluster if there is one. `deal` gets the learners of each fit length,
        to keep in `turns`. `finish` may then get handles, so it leaves all its work to `turns` and their site.
        """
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

        def fitted(item: Any) -> tuple[Fitted, _Notes]:
            block = self._completed(item if workers.remote else scorer(item))
            return block, site.call(_notes, block, self.ran)

        def stored(_: int, item: Any) -> tuple[list[Any], _Notes]:
            block, notes = fitted(item)
            return list(map(site.store, block.by_fit)), notes

        def finished(_: int, item: Any) -> tuple[R, _Notes]:
            block, notes = fitted(item)
            return finish(block), notes

        def finished_late(number: int, tickets: list[Any]) -> R:
            return finish(Fitted(number, list(map(site.load, tickets)), []))

        with contextlib.ExitStack() as stack:
            site = stack.enter_context(contextlib.closing((workers if deal else threads).site(plan, scorer)))
            self.turns = turns = Turns(site, threads)
            stack.callback(turns.abandon_after, -1)
            self._make_states()
            if site.remote:
                items = site.ahead((self._fitted_apart(scorer, job) for job in items), MOST_AHEAD)
            elif workers.remote:
                items = stack.enter_context(contextlib.closing(workers.map(scorer, items)))
            hindsight: list[dict[int, np.ndarray]] = [{} for _ in plan.designs]
            if bounds:  # they need every score first; the scores wait on disk, so models are fitted once
                first_pass = stack.enter_context(contextlib.closing(turns.map(stored, items)))
                items = list(track(self._noted(first_pass), "fitting", count))
                hindsight = hindsight_weights(plan, turns, items, mixed=BEST_WEIGHTS in bounds)
            (deal or self._keep_learners)([build_learners(self.schemes, plan, fixed) for fixed in hindsight])
            work: Callable[[int, Any], Any] = finished_late if bounds else finished
            done = stack.enter_context(contextlib.closing(turns.map(work, items)))
            yield from track(map(site.fetch, done if bounds else self._noted(done)), label, count)

    def _make_states(self) -> None:
        plan, keep = self.plan, self.turns.keep
        self._histories = [keep(History(plan), "the history") for _ in plan.designs]
        # A user's batch model stays here: it may keep its state anywhere, and one worker would be no faster.
        self._members = [
            {
                m: State(member) if plan.models[m].function else keep(member, f"model {plan.models[m].label}")
                for m, member in in_order_members(plan).items()
            }
            for _ in plan.designs
        ]

    def _keep_learners(self, by_fit: list[list[Learner]]) -> None:
        self._learners = [State(learner) for learner in by_fit[0]]

    def _jobs(self, size: int, source: ClockSource | None, detailed: Callable[[range], bool]) -> Iterator[Job]:
        truths: Iterable[Job | None] = itertools.repeat(None)
        if truth := self._truth:
            truths = make_jobs(truth.plan, size, truth.plan.reads(truth.source), detailed)
        for job, other in zip(make_jobs(self.plan, size, source, detailed), truths, strict=False):
            yield job._replace(truth=other, outside={m: read(job.segments) for m, read in self.outside.items()})

    def _fitted_apart(self, scorer: Scorer, job: Job) -> Fitted:
        """With a handle for each fit length, so that a worker gets only those that it learns from."""
        stretches, *by_fit = self.turns.site.split(1 + len(self.plan.designs), _fit, scorer, job)
        return Fitted(job.number, by_fit, stretches)

    def _completed(self, block: Fitted) -> Fitted:
        """Let the members with a state forecast, each in its turn, and then score the pool."""
        plan, turns, by_fit = self.plan, self.turns, []
        for fit, (scored, members) in enumerate(zip(block.by_fit, self._members, strict=True)):
            made = {m: turns.take(own, block.number, _forecast, plan, fit, m, scored) for m, own in members.items()}
            by_fit.append(turns.site.call(_complete, plan, fit, scored, made) if made else scored)
        return block._replace(by_fit=by_fit)

    def _noted(self, results: Iterable[tuple[R, _Notes]]) -> Iterator[R]:
        for result, handle in results:
            notes = self.turns.site.fetch(handle)
            self.stretches += notes.stretches
            self.excuses |= notes.excuses
            self.suspicious += notes.suspicious
            self.ran = self.ran | notes.ran
            yield result

    def feedback(self, number: int, fit: int, scored: Scored) -> Feedback:
        return self.turns.take(self._histories[fit], number, History.feedback, scored)

    def weights(self, number: int, scored: Scored, feedback: Feedback) -> Weighing:
        """For a run with one fit length, and without `deal`."""
        weights, by_lead, first = room_for_weights(len(self.schemes), feedback), {}, 0
        for state in self._learners:
            out = weights[first : first + state.value.size]
            if (forecast := self.turns.take(state, number, type(state.value).weigh, scored, feedback, out)) is not None:
                by_lead[first] = forecast
            first += len(out)
        return Weighing(weights, by_lead)


def _fit(scorer: Scorer, job: Job) -> list[Any]:
    block = scorer(job)
    return [block.stretches, *block.by_fit]


def _forecast(member: InOrder, plan: Plan, fit: int, m: int, scored: Scored) -> np.ndarray:
    assert scored.pending
    return member.forecast(scored.segments, windows_of(plan.designs[fit], scored.pending.kept, m))


def _complete(plan: Plan, fit: int, scored: Scored, made: dict[int, np.ndarray]) -> Scored:
    assert scored.pending
    for m, forecasts in made.items():
        scored.pending.kept.forecasts[:, :, m] = forecasts[:, :, plan.timeline.latency :]
    return complete(plan, scored, plan.designs[fit])


def _notes(block: Fitted, ran: np.ndarray) -> _Notes:
    """`ran` has the models that are already known to have run."""
    for scored in block.by_fit:
        if not ran.all():
            ran = ran | np.isfinite(scored.scores.variance).any(axis=(0, 1, 3))
    return _Notes(
        stretches=block.stretches,
        excuses={m: excuse for scored in block.by_fit for m, excuse in scored.excuses.items()},
        suspicious=[counts for scored in block.by_fit for counts in scored.suspicious.items()],
        ran=ran,
    )
