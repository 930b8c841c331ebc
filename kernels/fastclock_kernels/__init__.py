"""Compiled kernels of fastclock: arrays in, arrays out. Not a public interface."""
