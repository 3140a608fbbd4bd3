"""Readers, writers, replay over MPI tiles, plots and the command line."""
