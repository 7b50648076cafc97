"""Private: how far each result can be trusted. docs/theory/error-bars.md has the reasoning.

`jumps`, `ridges` and `singular` judge the geometry, and `estimate` judges each cell's stress. From those,
`stresses` makes the bars on peaks, hot spots and probes, and `totals` those on all else.
Start reading at `estimator`.
"""
