"""A ridge regression, for each clock and lead, that learns from the clock's own past.

It sees the clock once every `stride` samples, and all lengths here count such points. With d the differences,
the **baseline** continues a line fitted to d with fading weights. The **features** are that line's slope, fading
means of d less the line, and fading harmonics of d less the line. Every `every` points a trial forecast starts; when
its horizon has passed, its features f and the baseline's errors y at the knots are added to G = sum w f f' and
b = sum w f y', which fade too. The forecast is the baseline plus f' (G + penalty diag(G) / n)^-1 b.

That is much work for few samples, so it pays to move the clocks into full tiles of the regression's own.
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import (
    WIDTH,
    Mask,
    Vector,
    bits,
    fma,
    known,
    load,
    prefetch,
    smaller,
    splat,
    store,
    where,
    zeros,
)
from fastclock_kernels.learning.blocks import SIDE, add_products, solve_large

FEWEST_TRIALS = 4.0
LONGEST_GAP = 2
"""A trial whose knot lies in a longer gap, in points, is dropped."""
_BATCH = 25  # trials that are added to the sums at once

# Slots of `State.scalars`.
_PHASE, _SILENCE, _TRIALS, _USUAL, _AGES_SQUARED, _AGED_STEPS, _SCALARS = range(7)
# Slots of a mean: the sums of the weights, of weight x age and of weight x d.
_WEIGHTS, _AGES, _STEPS, _MEAN_SLOTS = range(4)
# Slots of a trial, before its features.
_START, _RATE, _SLOPE, _TRIAL_SLOTS = range(4)


class Settings(NamedTuple):
    places: np.ndarray
    """[clock, (tile, lane)] in the windows and the forecasts. In the state, clocks simply follow one another."""
    stride: int
    fresh: int
    """The points that each window adds; those before them overlap the last window."""
    every: int
    knots: np.ndarray
    """Ascending leads at which errors are learned, from 1. Between them they are interpolated."""
    fades: np.ndarray
    """Of the means; the last is the baseline's."""
    turns: np.ndarray
    """[group, harmonic, (cos, sin)]: what one point does to a harmonic; zeros if the group lacks it."""
    wave_fades: np.ndarray
    """Each harmonic is followed with each of these."""
    memory: float
    """The fading of G and b from one trial to the next."""
    penalty: float
    clip: float
    """A trial's weight w is lowered so that its mean square error is at most this many times the usual."""
    vague: float
    """Added to the variance of the ages, so that a slope starts at zero."""
    settled: float
    """Trials start once the baseline's weights sum to this."""
    leverage: float
    """It sits out where the features are this many times as far out as usual, as after a step of frequency."""
    outage: int
    """After so many points without a value, a clock starts anew."""


class State(NamedTuple):
    """Each is [tile, row, column, lane], and starts at zero."""

    scalars: np.ndarray
    """[0, slot]"""
    means: np.ndarray
    """[mean, slot]"""
    waves: np.ndarray
    """[wave fade, (the sum of the weights, then each harmonic's real and imaginary part)]"""
    phases: np.ndarray
    """[0, point]: a ring of the screened bias, less its first value. Its size is a power of two."""
    trials: np.ndarray
    """[trial, slot or feature]: a ring of those under way."""
    sums: np.ndarray
    """[feature or knot, feature]: the lower triangle of G, and b' below it. Each is padded to a multiple of `SIDE`."""


class Room(NamedTuple):
    """Working arrays, [..., lane]."""

    points: np.ndarray
    """[age]: the window, from its end."""
    turns: np.ndarray
    """[harmonic, (cos, sin)]"""
    reset: np.ndarray
    curve: np.ndarray
    """[lead]"""
    ended: np.ndarray
    """[feature or knot, trial]: f and y of the trials that are not yet in the sums."""
    weights: np.ndarray
    """[trial, (w, fading)] of those."""
    panel: np.ndarray
    matrix: np.ndarray
    features: np.ndarray
    solution: np.ndarray


def arrays_for(how: Settings, length: int, reach: int) -> tuple[State, Room]:
    """For windows and forecasts of those numbers of samples."""
    tiles, horizon = -(-len(how.places) // WIDTH), int(how.knots[-1])
    fades, harmonics = how.wave_fades.size, how.turns.shape[1]
    size = how.fades.size + 2 * fades * harmonics
    wide, knots = (-(-count // SIDE) * SIDE for count in (size, how.knots.size))
    state = State(
        scalars=zeros(tiles, 1, _SCALARS),
        means=zeros(tiles, how.fades.size, _MEAN_SLOTS),
        waves=zeros(tiles, fades, 1 + 2 * harmonics),
        phases=zeros(tiles, 1, 1 << horizon.bit_length()),
        trials=zeros(tiles, -(-horizon // how.every), _TRIAL_SLOTS + size),
        sums=zeros(tiles, wide + knots, wide),
    )
    return state, Room(
        points=zeros((length - 1) // how.stride + 1),
        turns=zeros(harmonics, 2),
        reset=zeros(1),
        curve=zeros(reach),
        ended=zeros(wide + knots, _BATCH),
        weights=zeros(_BATCH, 2),
        panel=zeros(max(_BATCH, wide), SIDE),
        matrix=zeros(wide, wide),
        features=zeros(size),
        solution=zeros(size),
    )


class Line(NamedTuple):
    """The baseline's difference at the present point, and its change from one point to the next."""

    rate: Vector
    slope: Vector


@part
def _forget(array: np.ndarray, lanes: Mask) -> None:
    for row in range(array.shape[0]):
        for column in range(array.shape[1]):
            store(where(lanes, 0.0, load(array, row, column)), array, row, column)


@stage
def _start_anew(state: State, tile: int, lanes: Mask) -> None:
    for array in (state.scalars, state.means, state.waves, state.sums, state.trials):
        _forget(array[tile], lanes)
    for trial in range(state.trials.shape[1]):
        store(where(lanes, np.nan, load(state.trials, tile, trial, _START)), state.trials, tile, trial, _START)


@stage
def _observe(how: Settings, scalars: np.ndarray, means: np.ndarray, step: Vector) -> Line:
    """Age the means by one point, and add its difference where that is known."""
    one, step, last = where(known(step), 1.0, 0.0), where(known(step), step, 0.0), how.fades.size - 1
    fade, weights, ages = how.fades[last], load(means, last, _WEIGHTS), load(means, last, _AGES)
    store(fade * (load(scalars, _AGES_SQUARED) + 2.0 * ages + weights), scalars, _AGES_SQUARED)
    store(fade * (load(scalars, _AGED_STEPS) + load(means, last, _STEPS)), scalars, _AGED_STEPS)
    for m in range(how.fades.size):
        fade, weights = how.fades[m], load(means, m, _WEIGHTS)
        store(fma(fade, weights, one), means, m, _WEIGHTS)
        store(fade * (load(means, m, _AGES) + weights), means, m, _AGES)
        store(fma(fade, load(means, m, _STEPS), step), means, m, _STEPS)
    share = 1.0 / (load(means, last, _WEIGHTS) + 1e-300)
    age, step = load(means, last, _AGES) * share, load(means, last, _STEPS) * share
    scatter = load(scalars, _AGES_SQUARED) * share - age * age + how.vague
    slope = (age * step - load(scalars, _AGED_STEPS) * share) / scatter
    return Line(rate=fma(slope, age, step), slope=slope)


@stage
def _turn(fades: np.ndarray, turns: np.ndarray, waves: np.ndarray, residual: Vector) -> None:
    """Age the harmonics by one point, and add its difference from the line where that is known."""
    one, residual = where(known(residual), 1.0, 0.0), where(known(residual), residual, 0.0)
    for w in range(fades.size):
        store(fma(fades[w], load(waves, w, 0), one), waves, w, 0)
        for k in range(turns.shape[0]):
            cos, sin = fades[w] * load(turns, k, 0), fades[w] * load(turns, k, 1)
            real, imaginary = load(waves, w, 2 * k + 1), load(waves, w, 2 * k + 2)
            store(fma(cos, real, where(sin == 0.0, 0.0, residual - sin * imaginary)), waves, w, 2 * k + 1)
            store(fma(sin, real, cos * imaginary), waves, w, 2 * k + 2)


@stage
def _features(means: np.ndarray, waves: np.ndarray, line: Line, out: np.ndarray) -> None:
    last, parts = means.shape[0] - 1, waves.shape[1] - 1
    for m in range(last):
        weights, ages, steps = load(means, m, _WEIGHTS), load(means, m, _AGES), load(means, m, _STEPS)
        store((fma(line.slope, ages, steps) - line.rate * weights) / (weights + 1e-9), out, m)
    store(line.slope, out, last)
    for w in range(waves.shape[0]):
        share = 1.0 / (load(waves, w, 0) + 1e-9)
        for k in range(1, parts + 1):
            store(load(waves, w, k) * share, out, last + w * parts + k)


@stage
def _advance(scalars: np.ndarray, phases: np.ndarray, point: int, seen: Mask, change: Vector, line: Line) -> Vector:
    """The phase at this point, given its `change` since the last value; the baseline bridges what is unknown."""
    last, silence = load(scalars, _PHASE), load(scalars, _SILENCE) + 1.0
    phase = last + where(known(change), change, silence * line.rate)
    store(where(seen, phase, last), scalars, _PHASE)
    store(where(seen, 0.0, silence), scalars, _SILENCE)
    store(where(seen | (silence <= LONGEST_GAP), phase, np.nan), phases, point & (phases.shape[0] - 1))
    return phase


@stage
def _start_trial(
    how: Settings, means: np.ndarray, waves: np.ndarray, phase: Vector, line: Line, trial: np.ndarray
) -> None:
    """One that starts from a `phase` of NaN will not count."""
    store(where(load(means, len(means) - 1, _WEIGHTS) > how.settled, phase, np.nan), trial, _START)
    store(line.rate, trial, _RATE)
    store(line.slope, trial, _SLOPE)
    _features(means, waves, line, trial[_TRIAL_SLOTS:])


@stage
def _end_trial(
    how: Settings, scalars: np.ndarray, phases: np.ndarray, trial: np.ndarray, began: int, place: int, room: Room
) -> None:
    """Put in `place` of the batch the trial that began at point number `began`; its last knot is the present point."""
    start, slope, square = load(trial, _START), 0.5 * load(trial, _SLOPE), splat(0.0)
    rate = load(trial, _RATE) + slope
    for k in range(how.knots.size):
        lead = splat(how.knots[k])
        baseline = fma(lead, fma(lead, slope, rate), start)
        error = load(phases, (began + how.knots[k]) & (phases.shape[0] - 1)) - baseline
        store(where(known(error), error, 0.0), room.ended, room.matrix.shape[0] + k, place)
        square = fma(error, error, square)
    for i in range(room.features.shape[0]):
        store(load(trial, _TRIAL_SLOTS + i), room.ended, i, place)
    whole, trials, usual = known(square), load(scalars, _TRIALS), load(scalars, _USUAL)
    weight = where(trials > FEWEST_TRIALS, smaller(how.clip * usual / (trials * square), 1.0), 1.0)
    weight, fade = where(whole, weight, 0.0), where(whole, how.memory, 1.0)
    store(fma(fade, trials, where(whole, 1.0, 0.0)), scalars, _TRIALS)
    store(fma(fade, usual, where(whole, weight * square, 0.0)), scalars, _USUAL)
    store(weight, room.weights, place, 0)
    store(fade, room.weights, place, 1)


@stage
def _learn(room: Room, count: int, sums: np.ndarray) -> None:
    """Add the batch's first `count` trials to the sums, each faded by those after it."""
    fade, counted = splat(1.0), 0
    for trial in range(count - 1, -1, -1):
        counted |= bits((load(room.weights, trial, 0) > 0.0) | (load(room.weights, trial, 1) < 1.0))
        store(load(room.weights, trial, 0) * fade, room.weights, trial, 0)
        fade = fade * load(room.weights, trial, 1)
    for first in range(0, sums.shape[1] if counted else 0, SIDE):
        for trial in range(count):
            for j in range(SIDE):
                store(load(room.weights, trial, 0) * load(room.ended, first + j, trial), room.panel, trial, j)
        add_products(room.ended, room.panel, count, fade, first, sums)


@stage
def _forecast(
    how: Settings, sums: np.ndarray, trials: Vector, level: Vector, line: Line, room: Room, out: np.ndarray
) -> None:
    """out[lead] from `room.features`, in samples from the one after the present point, whose bias is `level`."""
    matrix, solution, size, stiffer = room.matrix, room.solution, room.features.shape[0], 1.0 + how.penalty / trials
    for i in range(size):
        for j in range(i):
            store(load(sums, i, j), matrix, i, j)
        store(fma(load(sums, i, i), stiffer, splat(1e-30)), matrix, i, i)
        store(load(room.features, i), solution, i)
    solve_large(matrix, solution, size, room.panel)
    distance = splat(0.0)
    for i in range(size):
        distance = fma(load(solution, i), load(room.features, i), distance)
    level = where((trials >= FEWEST_TRIALS) & (distance * trials < how.leverage * size), level, np.nan)
    before, start, spacing = splat(0.0), 0, 1.0 / how.stride
    for k in range(how.knots.size):
        after, stop = splat(0.0), how.knots[k] * how.stride
        for i in range(size):
            after = fma(load(solution, i), load(sums, matrix.shape[0] + k, i), after)
        rise = (after - before) * (1.0 / (stop - start))
        for sample in range(start + 1, min(stop, out.shape[0]) + 1):
            lead, correction = sample * spacing, fma(sample - start, rise, before)
            store(level + fma(lead, fma(0.5 * (lead + 1), line.slope, line.rate), correction), out, sample - 1)
        before, start = after, stop


@stage
def _gather(
    how: Settings,
    places: np.ndarray,
    windows: np.ndarray,
    stop: int,
    groups: np.ndarray,
    resets: np.ndarray,
    room: Room,
) -> None:
    """Bring one origin's points, periods and resets of the clocks at `places` into the room; the last one pads it."""
    for lane in range(WIDTH):
        tile, theirs = places[min(lane, len(places) - 1)]
        room.reset[0, lane] = resets[tile, theirs]
        for k in range(room.turns.shape[0]):
            room.turns[k, 0, lane], room.turns[k, 1, lane] = how.turns[groups[tile], k]
        for age in range(room.points.shape[0]):
            room.points[age, lane] = windows[np.uint64(tile), np.uint64(stop - 1 - age * how.stride), np.uint64(theirs)]


@stage
def _scatter(curve: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(places)):
        tile, theirs = np.uint64(places[lane, 0]), np.uint64(places[lane, 1])
        for k in range(curve.shape[0]):
            out[tile, k, theirs] = curve[k, lane]


@kernel
def forecast_by_ridge(
    windows: np.ndarray,
    stop: int,
    groups: np.ndarray,
    resets: np.ndarray,
    first: int,
    how: Settings,
    state: State,
    room: Room,
    out: np.ndarray,
) -> None:
    """Fill out[origin, tile, lead, lane] of each clock from windows[origin, tile, :stop, lane]; NaN where it sits out.

    The block starts at segment number `first`. groups[origin, tile] picks the period, and resets[origin, tile, lane]
    is 1 where a clock starts anew. A batch never outlasts an origin, so the blocks do not change any rounding.
    """
    points, horizon, every = room.points.shape[0], how.knots[-1], how.every
    for tile in range(state.sums.shape[0]):
        places = how.places[tile * WIDTH : (tile + 1) * WIDTH]
        scalars, phases, trials = state.scalars[tile, 0], state.phases[tile, 0], state.trials[tile]
        means, waves, sums, point = state.means[tile], state.waves[tile], state.sums[tile], first * how.fresh
        # The numbers of the next trials to start and to end. Trial n starts at point n x `every`.
        starting, ending = -(-point // every), max(0, -((horizon - point) // every))
        for origin in range(windows.shape[0]):
            _gather(how, places, windows[origin], stop, groups[origin], resets[origin], room)
            anew = (load(room.reset, 0) > 0.0) | (load(scalars, _SILENCE) > how.outage)
            if bits(anew):
                _start_anew(state, tile, anew)
            # Each window has a level of its own, so only differences within it count.
            previous = last = splat(np.nan)
            line, count = Line(rate=last, slope=last), 0
            for age in range(points - 1, -1, -1):
                value = load(room.points, age)
                for own in (places[0, 0], places[-1, 0]):
                    prefetch(windows, origin + 1, own, stop - 1 - age * how.stride)
                    for k in range(age * how.stride, (age + 1) * how.stride):
                        prefetch(out, origin, own, k)
                if age < how.fresh:
                    line = _observe(how, scalars, means, value - previous)
                    _turn(how.wave_fades, room.turns, waves, value - previous - line.rate)
                    phase = _advance(scalars, phases, point, known(value), value - last, line)
                    if point == ending * every + horizon:
                        _end_trial(how, scalars, phases, trials[ending % len(trials)], point - horizon, count, room)
                        ending, count = ending + 1, count + 1
                    if point == starting * every:
                        trial = trials[starting % len(trials)]
                        _start_trial(how, means, waves, where(known(value), phase, np.nan), line, trial)
                        starting += 1
                    if count == _BATCH or (count and age == 0):
                        _learn(room, count, sums)
                        count = 0
                    point += 1
                previous, last = value, where(known(value), value, last)
            _features(means, waves, line, room.features)
            _forecast(how, sums, load(scalars, _TRIALS), previous, line, room, room.curve)
            _scatter(room.curve, places, out[origin])
