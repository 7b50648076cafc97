"""Private: statics at finite strain. `path` chooses the increments, and `newton` solves each."""
