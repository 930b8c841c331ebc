"""The ridge model on one clock that it sees at every sample, with every sum made afresh."""

import numpy as np


def describe(steps, trend, waves):
    """The baseline's rate and slope, and the features, at each point."""
    lines, features = [], []
    for now in range(len(steps)):
        ages = np.flatnonzero(np.isfinite(steps[: now + 1][::-1]))
        values, weights = steps[now - ages], np.exp(-ages / trend)
        if not ages.size:
            lines.append((0, 0))
            features.append(np.zeros(9 + 2 * len(waves)))
            continue
        age, mean = np.average(ages, weights=weights), np.average(values, weights=weights)
        scatter = np.average((ages - age) ** 2, weights=weights) + (trend / 16) ** 2
        slope = -np.average((ages - age) * (values - mean), weights=weights) / scatter
        lines.append((mean + slope * age, slope))
        off_line = values - (lines[-1][0] - slope * ages)
        own = [off_line @ (w := np.exp(-ages / span)) / (w.sum() + 1e-9) for span in np.geomspace(1, 3 * trend, 8)]
        own.append(slope)
        residuals = values - np.array(lines)[now - ages, 0]
        for period, span in waves:
            wave = residuals @ np.exp(ages * (2j * np.pi / period - 1 / span)) / (np.exp(-ages / span).sum() + 1e-9)
            own += [wave.real, wave.imag]
        features.append(np.array(own))
    return np.array(lines), np.array(features)


def forecasts(bias, cutoffs, horizon, trend, waves, memory, penalty):
    """[cutoff, lead], for a bias whose gaps are single samples."""
    steps = np.diff(bias, prepend=np.nan)
    lines, features = describe(steps, trend, waves)
    count = int(np.clip(horizon // 3, 8, 24))
    leads, every = np.arange(1, horizon + 1), max(1, horizon // count)
    knots = np.array(sorted({1, *(-(-k * horizon // count) for k in range(1, count + 1))}))
    filled = np.where(np.isfinite(bias), bias, np.roll(bias, 1) + lines[:, 0])

    def baseline(point):
        return bias[point] + leads * lines[point, 0] + leads * (leads + 1) / 2 * lines[point, 1]

    def ready(point):
        weights = np.exp(-np.flatnonzero(np.isfinite(steps[: point + 1][::-1])) / trend)
        return np.isfinite(bias[point]) and weights.sum() > 0.7 * trend

    out = np.full((len(cutoffs), horizon), np.nan)
    for row, cutoff in enumerate(cutoffs):
        trials = [point for point in range(0, cutoff - horizon, every) if ready(point)]
        errors = np.array([filled[point + leads] - baseline(point) for point in trials]).reshape(-1, horizon)
        errors = errors[:, knots - 1]
        squares, weights = (errors**2).sum(axis=1), np.ones(len(trials))
        fading = np.exp(-every / (memory * horizon)) ** np.arange(len(trials))[::-1]
        for k in range(1, len(trials)):
            if fading[-k:].sum() > 4:
                weights[k] = min(1, 3 * np.average(weights[:k] * squares[:k], weights=fading[-k:]) / squares[k])
        if fading.sum() >= 4:
            weighted = features[trials].T * weights * fading
            gram = weighted @ features[trials]
            gram += np.diag(np.diag(gram)) * penalty * horizon / every / fading.sum()
            now = features[cutoff - 1]
            if now @ np.linalg.solve(gram / fading.sum(), now) < 8 * len(now):
                out[row] = baseline(cutoff - 1) + np.interp(
                    leads, knots, now @ np.linalg.solve(gram, weighted @ errors)
                )
    return out
