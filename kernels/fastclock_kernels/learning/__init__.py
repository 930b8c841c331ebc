"""Weights from earlier errors. Each kernel carries a small state per clock from block to block."""
