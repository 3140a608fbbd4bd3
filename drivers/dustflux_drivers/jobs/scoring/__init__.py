"""Schemes against the dust that stations observed."""
