"""Private: the picture of a solution.

Each rank paints its own part of the surface, and the canvases are merged. No mesh is gathered.
"""
