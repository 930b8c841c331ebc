import numpy as np

from tests.naive.screening import fault_test, noise, rates


def jumps_and_spikes(series, first):
    """How many of each there are from row `first` on, for a clock whose rate and noise stay the same."""
    at = np.flatnonzero(np.isfinite(series))
    is_fault = fault_test(at, series[at], noise(series), np.median(rates(at, series[at])))
    faults = [i for i in range(1, len(at)) if is_fault(i - 1, i)]
    spikes = []
    for i in faults:  # a good value between two spikes is no third
        if i + 1 in faults and i - 1 not in spikes and not is_fault(i - 1, i + 1):
            spikes.append(i)
    jumps = [i for i in faults if i not in spikes and i - 1 not in spikes]
    return sum(at[i] >= first for i in jumps), sum(at[i] >= first for i in spikes)
