"""Private: the nonlinear equations at finite strain. Start with `equations`."""
