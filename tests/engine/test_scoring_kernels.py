"""The kernels that regroup, combine and score, against their naive twins."""

import numpy as np
import pytest

from fastclock_kernels import status
from fastclock_kernels.fitting.products import Marks, Scores
from fastclock_kernels.lanes import empty
from fastclock_kernels.learning.min_variance import best_weights
from fastclock_kernels.regrouping import regroup, restore_order
from fastclock_kernels.scoring.admission import admit_members
from fastclock_kernels.scoring.combine import combination_rms, score_predictors, store_statuses
from fastclock_kernels.scoring.errors import (
    Datum,
    blank,
    blend,
    rescore_less_datum,
    room_for,
    score_blends,
    subtract_truth,
)
from tests.naive import arranging, schemes, scores

ORIGINS, TILES, MODELS, LEADS, LANES = 3, 2, 3, 8, 8
SEGMENTS = list(np.ndindex(ORIGINS, TILES, LANES))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, *shape, gaps=0.0):
    """As [..., lane]."""
    values = empty(*shape)
    values[...] = np.where(rng.random(values.shape) < gaps, np.nan, rng.normal(size=values.shape))
    return values


def shares(rng):
    weights = empty(ORIGINS, TILES, MODELS)
    weights[...] = rng.dirichlet(np.ones(MODELS), (ORIGINS, TILES, LANES)).swapaxes(-1, -2)
    return weights


def products_of(errors, marks):
    """[origin, tile, mark, pair, lane]"""
    products = empty(ORIGINS, TILES, len(marks), MODELS * (MODELS + 1) // 2)
    for o, t, lane in SEGMENTS:
        products[o, t, ..., lane] = [scores.products(errors[o, t, :, :mark, lane]) for mark in marks]
    return products


def test_clocks_go_into_tiles_and_back(rng):
    values = rng.normal(size=(150, 13))
    values.flags.writeable = False
    columns = np.array([[2, 3, 4, 9, 6, 0, -1, -1], [7, 8, 5, 10, 11, 12, 1, -1]])
    regroup(values, columns, tiled := empty(2, 150))
    np.testing.assert_array_equal(tiled, [arranging.pick(values, own) for own in columns])
    wide, lanes = rng.normal(size=(5, 16)).astype(np.float32), rng.permutation(16)[:13]
    restore_order(wide, lanes, found := np.empty((5, 13), np.float32))
    np.testing.assert_array_equal(found, arranging.pick(wide, lanes))


def test_blend(rng):
    curves, weights = noise(rng, ORIGINS, TILES, MODELS, LEADS), shares(rng)
    curves[1, :, 0], weights[1, :, 0] = np.nan, 0
    blend(curves, weights, found := empty(ORIGINS, TILES, LEADS))
    for o, t, lane in SEGMENTS:
        np.testing.assert_allclose(found[o, t, :, lane], scores.blend(curves[o, t, ..., lane], weights[o, t, :, lane]))


def test_blank(rng):
    values, codes = noise(rng, ORIGINS, TILES, LEADS), rng.choice([0.0, 5.0], (ORIGINS, TILES, LANES))
    codes[0] = 5
    blank(found := values.copy(), codes, 5)
    np.testing.assert_array_equal(found, np.where(codes[:, :, None] == 5, values, np.nan))


def test_admission(rng):
    forecasts, variance = noise(rng, 9, TILES, 4, LEADS, gaps=0.1), noise(rng, 9, TILES, 4, gaps=0.6) ** 2
    forecasts[0, 0, 1, 3] = np.inf
    verdicts = rng.choice([0.0, 5.0], (9, TILES, LANES), p=[0.8, 0.2])
    late, reserves = np.array([False, True, True, False]), np.array([False, False, False, True])
    admit_members(curves := forecasts.copy(), verdicts, late, reserves, 0.01, found := variance.copy())
    assert np.isfinite(found).any(axis=(0, 1, 3)).all()
    for o, t, lane in np.ndindex(verdicts.shape):
        own = forecasts[o, t, ..., lane]
        expected = scores.admitted(own, variance[o, t, :, lane], verdicts[o, t, lane] != 5, late, reserves, 0.01)
        np.testing.assert_allclose(found[o, t, :, lane], expected)
        np.testing.assert_array_equal(curves[o, t, ..., lane][np.isfinite(expected)], own[np.isfinite(expected)])
        assert np.isnan(curves[o, t, ..., lane][np.isnan(expected) & late]).all()


@pytest.mark.parametrize("gaps", [0.05, 0.6])
@pytest.mark.parametrize(("tiles", "leads"), [(1, 8), (2, 21), (3, 5), (5, 16), (16, 9)])
def test_errors_without_medians(rng, tiles, leads, gaps):
    forecasts, truth = noise(rng, 6, tiles + 1, 2, leads), noise(rng, 6, tiles + 1, leads, gaps=gaps)
    forecasts += 0 * noise(rng, 6, tiles + 1, 2, 1, gaps=gaps / 2)  # some models sit out
    errors, datum = forecasts - truth[:, :, None], Datum(True, np.array([0, tiles, tiles + 1]), -1, -1)
    assert gaps < 0.5 or {0, 2, 3, 4} <= set(np.isfinite(errors[:, tiles]).sum(axis=-1).ravel())
    subtract_truth(forecasts, truth, datum, room_for(tiles + 1, leads), found := np.empty_like(forecasts))
    for o, m, lead in np.ndindex(6, 2, leads):
        for own in (slice(0, tiles), slice(tiles, None)):
            np.testing.assert_allclose(found[o, own, m, lead], scores.without_median(errors[o, own, m, lead]))


def test_products_without_medians(rng):
    """In the second system so few clocks have both models that a median is often lacking."""
    origins, ends, both = 12, np.array([3, 8]), np.array([0.9, 0.9, 0.4])[:, None]
    forecasts, truth = noise(rng, origins, 3, 2, LEADS), noise(rng, origins, 3, LEADS, gaps=0.1)
    variance = empty(origins, 3, 2)
    variance[:, :, 0], variance[:, :, 1] = 1, np.where(rng.random((origins, 3, LANES)) < both, 1, np.nan)
    forecasts *= variance[:, :, :, None]
    per_tile = np.zeros((origins, 3, LANES))
    out = Scores(empty(origins, 3, 2), per_tile, variance, empty(origins, 3, 2, 3), empty(origins, 3, 3))
    marks, datum = Marks(ends, 0.75 * ends), Datum(True, np.array([0, 2, 3]), -1, -1)
    room = room_for(3, LEADS), empty(3, 2, LEADS), empty(LEADS)
    rescore_less_datum(forecasts, truth, per_tile + status.SCORED, per_tile + 2, marks, datum, *room, out)

    errors, scored = forecasts - truth[:, :, None], []
    for o, m, lead in np.ndindex(origins, 2, LEADS):
        for own in (slice(0, 2), slice(2, None)):
            errors[o, own, m, lead] = scores.without_median(errors[o, own, m, lead])
    for o, t, mark, lane in np.ndindex(out.statuses.shape):
        own = errors[o, t, :, : ends[mark], lane]
        own = own if np.isfinite(variance[o, t, 1, lane]) else own[[0, 0]]
        own = own[:, np.isfinite(own).all(axis=0)]
        scored.append(own.shape[1] >= 0.75 * ends[mark])
        assert out.statuses[o, t, mark, lane] == (status.SCORED if scored[-1] else status.HORIZON_GAP)
        np.testing.assert_allclose(out.products[o, t, mark, :, lane], scores.products(own) if scored[-1] else np.nan)
    assert 0.5 < np.mean(scored) < 0.95


def test_errors_against_a_clock_which_keeps_its_own(rng):
    forecasts, truth = noise(rng, ORIGINS, TILES, MODELS, LEADS), noise(rng, ORIGINS, TILES, LEADS, gaps=0.2)
    found, datum = np.empty_like(forecasts), Datum(False, np.array([0, TILES]), 1, 5)
    subtract_truth(forecasts, truth, datum, room_for(TILES, LEADS), found)
    errors = forecasts - truth[:, :, None]
    for o, t, lane in SEGMENTS:
        theirs = 0 if (t, lane) == (1, 5) else errors[o, 1, ..., 5]
        np.testing.assert_allclose(found[o, t, ..., lane], errors[o, t, ..., lane] - theirs)


@pytest.mark.parametrize("median", [False, True])
def test_scores_of_blends(rng, median):
    curves, truth = noise(rng, ORIGINS, TILES, MODELS, LEADS), noise(rng, ORIGINS, TILES, LEADS, gaps=0.25)
    assert {5, 6} <= set(np.isfinite(truth).sum(axis=2).ravel())  # six of eight are just enough
    weights, ends = np.stack([shares(rng), shares(rng)]), np.array([1, 3, 8])
    curves[1, :, 0], weights[:, 1, :, 0] = np.nan, 0
    errors, rms = empty(ORIGINS, TILES, 2, LEADS), empty(ORIGINS, TILES, 2, 3)
    datum, room = Datum(median, np.array([0, TILES]), -1, -1), room_for(TILES, LEADS)
    score_blends(curves, weights, truth, datum, Marks(ends, 0.75 * ends), room, errors, rms)
    for s, o in np.ndindex(2, ORIGINS):
        clocks = list(np.ndindex(TILES, LANES))
        own = [scores.blend(curves[o, t, ..., k], weights[s, o, t, :, k]) - truth[o, t, :, k] for t, k in clocks]
        for (t, k), expected in zip(
            clocks, np.apply_along_axis(scores.without_median, 0, own) if median else own, strict=True
        ):
            np.testing.assert_allclose(errors[o, t, s, :, k], expected, atol=1e-12)
            np.testing.assert_allclose(rms[o, t, s, :, k], [scores.rms(expected[:end]) for end in ends], atol=1e-12)


def test_rms_from_products(rng):
    errors, weights, marks = noise(rng, ORIGINS, TILES, MODELS, LEADS), shares(rng), [3, 8]
    products, variance, clocks = products_of(errors, marks), noise(rng, ORIGINS, TILES, MODELS, gaps=0.2), 13
    rms, by_horizon, stored = (
        np.empty((ORIGINS, *shape, clocks), np.float32) for shape in ([MODELS + 1], [2, MODELS + 1], [1, MODELS])
    )
    score_predictors(variance, products, weights[None], rms, by_horizon, stored)
    combination_rms(np.ascontiguousarray(products[:, :, -1]), weights, combined := empty(ORIGINS, TILES))
    for o, clock in np.ndindex(ORIGINS, clocks):
        t, lane = divmod(clock, LANES)
        own, weight = errors[o, t, ..., lane], weights[o, t, :, lane]
        curves = [*np.where(np.isnan(variance[o, t, :, lane, None]), np.nan, own), scores.blend(own, weight)]
        expected = [[scores.rms(curve[:mark]) for curve in curves] for mark in marks]
        np.testing.assert_allclose(by_horizon[o, ..., clock], expected, rtol=1e-6)
        np.testing.assert_allclose(rms[o, :, clock], expected[-1], rtol=1e-6)
        np.testing.assert_allclose(stored[o, 0, :, clock], weight, rtol=1e-6)
        assert combined[o, t, lane] == pytest.approx(expected[-1][-1])


def test_statuses_leave_their_tiles(rng):
    statuses, stepped, clocks = empty(ORIGINS, TILES, 2), noise(rng, ORIGINS, TILES), 13
    statuses[...] = rng.integers(4, size=statuses.shape)
    whole, by_horizon = np.empty((ORIGINS, clocks), np.int8), np.empty((ORIGINS, 2, clocks), np.int8)
    store_statuses(statuses, stepped, whole, by_horizon, steps := np.empty((ORIGINS, clocks), np.float32))
    for o, clock in np.ndindex(ORIGINS, clocks):
        t, lane = divmod(clock, LANES)
        short, long = statuses[o, t, :, lane]
        assert [*by_horizon[o, :, clock], whole[o, clock]] == [short, long, long]
        np.testing.assert_allclose(steps[o, clock], scores.stored_step(long, stepped[o, t, lane]), rtol=1e-6)


def test_best_fixed_weights(rng):
    errors = noise(rng, ORIGINS, TILES, MODELS, LEADS) + 3 * noise(rng, ORIGINS, TILES, 1, LEADS)
    allowed = np.zeros((TILES, MODELS, LANES))
    allowed[1, 0] = np.nan
    best_weights(products_of(errors, [LEADS])[0, :, 0], allowed, empty(2, 6), found := empty(TILES, MODELS))
    for t, lane in np.ndindex(TILES, LANES):
        own = errors[0, t, ..., lane]
        np.testing.assert_allclose(found[t, :, lane], schemes.on_simplex(own @ own.T, range(t, MODELS)), atol=1e-6)
