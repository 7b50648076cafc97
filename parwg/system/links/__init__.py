"""Rows at the points of facets, held by multipliers: ties, periodic faces and contact."""
