"""Compiling with Numba, through its public interface."""
