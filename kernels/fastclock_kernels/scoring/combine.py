"""The RMS of every predictor, from the error products alone."""

import numpy as np

from fastclock_kernels.algebra import pair, quadratic_form
from fastclock_kernels.jit import kernel
from fastclock_kernels.lanes import WIDTH, known, load, sqrt, store, store_columns, where


@kernel
def score_predictors(
    variance: np.ndarray,
    products: np.ndarray,
    weights: np.ndarray,
    rms: np.ndarray,
    by_horizon: np.ndarray,
    out_weights: np.ndarray,
) -> None:
    """Fill a block of a study's variables, whose last axis is the clocks. Models come first, then schemes."""
    origins, tiles, marks = products.shape[:3]
    models = variance.shape[2]
    for origin in range(origins):
        for tile in range(tiles):
            column = tile * WIDTH
            for p in range(models + weights.shape[0]):
                for mark in range(marks):
                    if p < models:
                        ran = known(load(variance, origin, tile, p))
                        square = where(ran, load(products, origin, tile, mark, pair(p, p)), np.nan)
                    else:
                        square = quadratic_form(
                            products[origin, tile, mark], weights[p - models, origin, tile]
                        )
                    store_columns(sqrt(square), by_horizon, origin, mark, p, column)
                    if mark == marks - 1:
                        store_columns(sqrt(square), rms, origin, p, column)
            for s in range(weights.shape[0]):
                for m in range(models):
                    store_columns(load(weights, s, origin, tile, m), out_weights, origin, s, m, column)


@kernel
def combination_rms(products: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out[origin, tile] from products[origin, tile, pair] and weights[origin, tile, model]."""
    for origin in range(products.shape[0]):
        for tile in range(products.shape[1]):
            store(sqrt(quadratic_form(products[origin, tile], weights[origin, tile])), out, origin, tile)
