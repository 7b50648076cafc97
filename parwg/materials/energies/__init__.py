"""From an energy to its stress and its tangent, at finite strain.

NumPy is slow along short axes, so here the components come first: a tensor is (3, 3, cell, point).
"""
