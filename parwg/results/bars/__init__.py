"""Private: how far each stress can be trusted. docs/accuracy.md has the formulas, and what they cover.

`ridges` and `singular` judge the geometry, `estimate` judges each cell's stress, and `stresses` puts the
two together as bars on peaks, hot spots and probes.
"""
