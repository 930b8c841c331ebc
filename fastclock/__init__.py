"""Backtests of atomic-clock prediction for whole GNSS constellations."""
