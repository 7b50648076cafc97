"""The results of contact: its totals, its pressure as a field, and the bar on that pressure's peak."""
