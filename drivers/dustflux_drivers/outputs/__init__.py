"""Writes results so that no partial file can pass for a whole one."""
