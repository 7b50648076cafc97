"""Private: the weak Galerkin element, in batched NumPy with no MPI and no PETSc."""
