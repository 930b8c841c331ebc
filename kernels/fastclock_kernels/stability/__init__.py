"""Allan and Hadamard variances of a few clocks, a block of rows at a time.

Here a vector holds eight epochs of one clock. Terms reach far back, and only one clock's past fits in a core's cache.
"""
