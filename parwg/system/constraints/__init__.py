"""Private: the constraints as rows C u_b = g, and their reactions. Start with `rows`."""
