"""Benchmarks. Every figure is a ratio of things timed side by side: python -m bench"""
