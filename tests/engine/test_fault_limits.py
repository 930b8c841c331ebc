"""Where screening draws its lines."""

import numpy as np
import pytest

import fastclock
from fastclock_kernels.fitting.screening import count_faults
from fastclock_kernels.fitting.tracks import FIELDS
from fastclock_kernels.status import EVENT, REFERENCE, SCORED
from tests import samples
from tests.naive.faults import jumps_and_spikes

# Steps of -a, 0, a, -a, ... have the median 0 and the robust deviation 1.4826 a. Eight of those are 23.7 ns for a = 2.
LIMITS = pytest.mark.parametrize(
    ("noise", "size", "is_fault"),
    [(0.1, 9.9, False), (0.1, 10.1, True), (0.1, -10.1, True), (2, 23.5, False), (2, 24, True), (2, -24, True)],
)


def jumping(noise, size, row):
    steps = np.resize([-noise, 0.0, noise], 128)
    assert steps[row] == 0
    steps[row] = size
    return 1e5 + np.cumsum(steps)


@LIMITS
def test_an_event_is_beyond_10_ns_and_8_deviations(noise, size, is_fault):
    study = fastclock.backtest(samples.dataset(jumping(noise, size, 64)), models="linear")
    assert study.status[:, 0].values.tolist() == [SCORED, SCORED, EVENT if is_fault else SCORED, SCORED, SCORED]


@LIMITS
def test_a_jump_in_a_window_is_levelled_beyond_the_same_limits(noise, size, is_fault):
    bias = jumping(noise, size, 124)
    forecast = fastclock.predict(samples.dataset(bias), models="constant")
    levelled = bias[-8:] + is_fault * size * (np.arange(120, 128) < 124)
    np.testing.assert_allclose(forecast.bias, levelled.mean(), rtol=0, atol=1e-6)


@pytest.mark.parametrize(("lines", "expected"), [(2, REFERENCE), (3, SCORED), (6, SCORED)])
def test_a_straight_line_is_the_reference_only_among_twice_as_many_measured_clocks(lines, expected):
    data = samples.clocks(6, 2, clock="caesium")
    data.bias[:, :lines] = 20 + np.arange(192)[:, None] * np.linspace(0.011, 0.057, lines)
    assert (fastclock.backtest(data).status == [expected] * lines + [SCORED] * (6 - lines)).all()


def test_an_event_keeps_all_its_metrics():
    bias = 1e5 + np.random.default_rng(0).normal(0, 0.5, 80)
    bias[40] += 500
    study = fastclock.backtest(samples.dataset(bias), models="constant", metrics="max_error").isel(time=1, satellite=0)
    assert study.status == EVENT
    np.testing.assert_allclose(study.max_error, bias[40] - bias[24:32].mean(), rtol=1e-6)


def test_counts_of_faults_match_naive_twin():
    bias = samples.with_faults(samples.clocks(9, 5, clock="maser"), faults=0.01).bias.values
    count_faults(bias, 70, np.empty((FIELDS, len(bias))), *(found := np.zeros((2, 9), np.int64)))
    assert (found.sum(axis=1) > 20).all()
    np.testing.assert_array_equal(found.T, [jumps_and_spikes(series, 70) for series in bias.T])
