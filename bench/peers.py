"""The same work done by others: statsforecast, and the paper's method in plain NumPy."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FIT, HORIZON = 24, 72  # 2 h and 6 h, in samples of 5 min; the step is the horizon


def segments(bias: np.ndarray) -> int:
    return int((len(bias) - FIT) // HORIZON * bias.shape[1])


def statsforecast_runs(bias: np.ndarray, kind: str = "trivial") -> dict[str, Callable[[], object]]:
    """`cross_validation` with each of its models of that kind, on one process and on two."""
    import pandas as pd
    from statsforecast import StatsForecast, models

    chosen = {
        "trivial": [models.Naive(), models.HistoricAverage(), models.WindowAverage(1)],
        "holt": [models.Holt()],
        "ar": [models.AutoRegressive(2, method="CSS")],  # its quickest method, and the one that fastclock uses
    }[kind]
    rows, clocks = bias.shape
    if kind == "ar":
        bias = np.diff(bias, axis=0, prepend=2 * bias[:1] - bias[1:2])
    frame = pd.DataFrame(
        {"unique_id": np.repeat(np.arange(clocks), rows), "ds": np.tile(np.arange(rows), clocks), "y": bias.T.ravel()}
    )
    options = {
        "df": frame,
        "h": HORIZON,
        "step_size": HORIZON,
        "n_windows": segments(bias) // clocks,
        "input_size": FIT,
    }

    def runner(model: object, jobs: int) -> Callable[[], object]:
        return lambda: StatsForecast([model], freq=1, n_jobs=jobs).cross_validation(**options)

    return {f"{model}, n_jobs={jobs}": runner(model, jobs) for model in chosen for jobs in (1, 2)}


def numpy_backtest(bias: np.ndarray) -> np.ndarray:
    """rms[origin, (quadratic, grey, classical, modified), clock], for clocks without gaps."""
    spans = sliding_window_view(bias, FIT + HORIZON, axis=0)[::HORIZON]
    x = spans[..., :FIT]
    powers = np.vander(np.arange(FIT + HORIZON) / FIT, 3)
    quadratic = (x - x[..., :1]) @ (powers @ np.linalg.pinv(powers[:FIT])).T + x[..., :1]

    z, y = (np.cumsum(x, axis=-1) - x / 2)[..., 1:], x[..., 1:]
    centred = z - z.mean(-1, keepdims=True)
    a = -(centred * (y - y[..., :1])).sum(-1, keepdims=True) / (centred**2).sum(-1, keepdims=True)
    u = y.mean(-1, keepdims=True) + a * z.mean(-1, keepdims=True)
    grey = (u - a * x[..., :1]) * np.expm1(a) / a * np.exp(-a * np.arange(FIT + HORIZON))
    grey[..., 0] = x[..., 0]

    errors = np.stack([quadratic, grey], axis=1) - spans[:, None]
    losses = (errors[..., FIT:] ** 2).mean(-1)
    age = np.subtract.outer(*[np.arange(len(losses))] * 2)
    memory = np.tensordot(np.where(age > 0, 1 / np.maximum(age, 1), 0), losses, 1)
    classical = _capped((errors[..., :FIT] ** 2).mean(-1))
    combined = [
        ((weights[..., None] * errors[..., FIT:]).sum(1) ** 2).mean(-1) / weights.sum(1) ** 2
        for weights in (classical, classical * _capped(memory))
    ]
    return np.sqrt(np.concatenate([losses, np.stack(combined, axis=1)], axis=1))


def _capped(losses: np.ndarray) -> np.ndarray:
    losses = np.maximum(losses, 1e-18)
    return np.maximum(losses.min(axis=1, keepdims=True) / losses, 0.1)
