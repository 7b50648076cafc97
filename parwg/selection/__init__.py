"""Private: the cells, facets, edges and points that `on`, `where` and `at` name."""
