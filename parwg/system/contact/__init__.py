"""Contact: the gaps at the points of facets, the law that closes them, and what a solved state holds."""
