"""Private: solving the skeleton system, by a Krylov method and multigrid."""
