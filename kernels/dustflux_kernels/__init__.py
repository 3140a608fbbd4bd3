"""Numba loops over plain arrays, one file per published formula. Not a public interface."""
