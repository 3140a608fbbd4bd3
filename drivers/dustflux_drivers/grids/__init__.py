"""Grids: coordinates, cell areas, and bringing a map from one grid to another."""
