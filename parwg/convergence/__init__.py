"""Private: convergence studies."""
