"""Private: a solution in parwg's own file."""
