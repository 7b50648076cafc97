"""Obstacles and fluids, laid on the mesh and checked."""
