"""From forecasts and errors to scores, with no shortcut through their products."""

import numpy as np


def blend(curves, weights):
    """From curves[model, lead]. A model without weight need have no forecast."""
    return sum(weight * curve for weight, curve in zip(weights, curves, strict=True) if weight != 0)


def admitted(curves, variances, has_data, late, reserves, least):
    """The variances of the models that run, from curves[model, lead]; NaN for the others."""
    fitted = [max(variance, least) for variance in variances if np.isfinite(variance)]
    neutral = np.prod(fitted) ** (1 / len(fitted)) if fitted else 1.0
    out = np.where(late & np.isnan(variances), neutral, variances)
    out[late & ~(has_data & np.isfinite(curves).all(axis=1))] = np.nan
    if np.isfinite(out[~reserves]).any():
        out[reserves] = np.nan
    return out


def without_median(errors):
    """errors[clock] of one system at one epoch."""
    present = errors[np.isfinite(errors)]
    return errors - (np.median(present) if len(present) >= 3 else np.nan)


def rms(errors):
    """Of errors[lead], if three quarters of them are there."""
    squares = [error**2 for error in errors if np.isfinite(error)]
    return np.sqrt(np.mean(squares)) if len(squares) >= 0.75 * len(errors) else np.nan


def stored_step(status, step):
    """A step of the reference is stored for a segment that is scored, also as an event."""
    return step if status in (0, 1) else np.nan


def products(errors):
    """The mean products of errors[model, lead], as the rows of their lower triangle."""
    return np.array([np.mean(errors[i] * errors[j]) for i in range(len(errors)) for j in range(i + 1)])
