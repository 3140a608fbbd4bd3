"""Comparing schemes, calibrating one, and reporting on a run."""
