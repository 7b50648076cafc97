"""Private: the distributed system for the facet values, and its solvers."""
