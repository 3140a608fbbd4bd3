"""Regions, polygons, kriging, and grids to go onto."""
