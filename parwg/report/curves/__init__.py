"""Curves, as a table, a chart and a part of the summary."""
