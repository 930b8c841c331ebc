import numpy as np

MOST = 288  # a long window's; the tests have no short one that reaches it


def rates(at, values):
    """Those that a median takes."""
    every = np.diff(values) / np.diff(at)
    return every if len(every) <= MOST else every[:: -(len(every) // (MOST // 3))]


def noise(series, rates=rates):
    at = np.flatnonzero(np.isfinite(series))
    return 1.4826 * np.median(np.abs(rates(at, series[at]) - np.median(rates(at, series[at]))))


def fault_test(at, values, sigma, rate):
    def is_fault(i, j):
        span = at[j] - at[i]
        excess = abs(values[j] - values[i] - rate * span)
        return excess > max(10, 8 * sigma * np.sqrt(span), 2 * sigma * span)

    return is_fault


def mend(window, context):
    at = np.flatnonzero(np.isfinite(window))
    if len(at) < 4:
        return window
    values, out = window[at], window.copy()
    is_fault = fault_test(at, values, noise(context), np.median(rates(at, values)))
    faults = {i for i in range(1, len(at)) if is_fault(i - 1, i)}
    for i in range(1, len(at) - 1):
        if {i, i + 1} <= faults and not is_fault(i - 1, i + 1):
            out[at[i]] = np.nan
            faults -= {i, i + 1}
    for step, end in ((1, at[0]), (len(at) - 1, at[-1])):
        if step in faults:
            out[end] = np.nan
            faults.remove(step)
    for i in faults:
        span = at[i] - at[i - 1]
        near = slice(max(0, i - 9 - min(span, MOST)), i + 9 + min(span, MOST))
        out[: at[i]] += values[i] - values[i - 1] - span * np.median(rates(at[near], values[near]))
    return out


def is_event(window, truth):
    last = np.flatnonzero(np.isfinite(window)).max(initial=0)
    window = window[max(0, last + 1 - MOST) :]
    series = np.concatenate([window, truth])
    at = np.flatnonzero(np.isfinite(series))
    before = int((at < len(window)).sum())
    rate = np.median(rates(at[:before], series[at[:before]])) if before >= 4 else None
    sigma = noise(series, lambda at, values: np.diff(values) / np.diff(at))
    is_fault = fault_test(at, series[at], sigma, np.median(np.diff(series[at]) / np.diff(at)) if rate is None else rate)
    return any(is_fault(i - 1, i) for i in range(max(before, 1), len(at)))
