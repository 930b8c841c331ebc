"""Slow, plain twins of the kernels: one clock and one segment at a time."""
