"""Private: all that acts on the body beside its own stiffness. Start with `term`."""
