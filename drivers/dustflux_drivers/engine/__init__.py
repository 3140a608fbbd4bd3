"""Cutting a plan into pieces, computing one piece, and the workers that share them."""
