"""Private: the discrete equations on the skeleton, which is the set of all facets."""
