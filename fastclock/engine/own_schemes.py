"""Users' schemes: one object for all clocks, or one for each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastclock.methods.schemes import Scheme
from fastclock.support.errors import FastclockError


class OwnScheme:
    """Calls a user's scheme at one origin after another, and checks its answers. Arrays have a leading clock axis."""

    def __init__(self, scheme: Scheme, clocks: int, models: int) -> None:
        self._label, self._negative = scheme.label, scheme.options["negative"]
        factory = scheme.options["factory"]
        self._own = factory(models) if scheme.options["batch"] else _EachClock(factory, clocks, models, self._refusal)
        self._models = models

    def step(self, reset: np.ndarray, products: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """weights[clock, model] with a sum of 1 among the models that run; NaN if none does."""
        if reset.any() and hasattr(self._own, "forget"):
            self._own.forget(reset)
        if np.isfinite(products[:, 0, 0]).any():
            self._own.learn(products)
        if not (ran := np.isfinite(variance)).any():
            return np.full(ran.shape, np.nan)
        given = self._own.weights(variance.copy())
        if (weights := as_numbers(given)) is None or weights.shape not in (ran.shape, ran.shape[1:]):
            what = repr(given) if weights is None else f"an array of shape {weights.shape}"
            raise FastclockError(
                f"scheme {self._label} returned {what}; it must return [clock, model], here {ran.shape}"
            )
        allowed = np.isfinite(weights) & (self._negative | (weights >= 0))
        if (wrong := (ran & ~allowed).any(axis=1)).any():
            raise self._refusal(np.broadcast_to(weights, ran.shape)[wrong.argmax()].tolist())
        weights = np.where(ran, weights, 0.0)
        void = np.abs(weights.sum(axis=1)) <= 1e-12 * np.abs(weights).sum(axis=1)
        weights[void] = ran[void]
        return weights / np.where(ran.any(axis=1), weights.sum(axis=1), np.nan)[:, None]

    def _refusal(self, given: Any) -> FastclockError:
        sign = "" if self._negative else ", none negative unless it is registered with negative=True"
        return FastclockError(
            f"scheme {self._label} returned {given!r}; it must return {self._models} finite weights{sign}"
        )


class _EachClock:
    """Plain schemes, behind the interface of a batch scheme."""

    def __init__(
        self, factory: Callable[[int], Any], clocks: int, models: int, refusal: Callable[[Any], FastclockError]
    ) -> None:
        self._factory, self._models, self._refusal = factory, models, refusal
        self._schemes = [factory(models) for _ in range(clocks)]

    def forget(self, reset: np.ndarray) -> None:
        for clock in np.flatnonzero(reset):
            self._schemes[clock] = self._factory(self._models)

    def learn(self, products: np.ndarray) -> None:
        for clock in np.flatnonzero(np.isfinite(products[:, 0, 0])):
            self._schemes[clock].learn(products[clock].copy())

    def weights(self, variance: np.ndarray) -> np.ndarray:
        out = np.zeros(variance.shape)
        for clock in np.flatnonzero(np.isfinite(variance).any(axis=1)):
            given = self._schemes[clock].weights(variance[clock].copy())
            if (weights := as_numbers(given)) is None or weights.shape != (self._models,):
                raise self._refusal(given)
            out[clock] = weights
        return out


def as_numbers(given: Any) -> np.ndarray | None:
    """What a user's model or scheme returned, or None if that is no array of numbers."""
    try:
        return None if given is None else np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        return None
