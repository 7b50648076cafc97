"""Private: what every layer uses: ranks, PETSc, progress, doubts and the wording of messages."""
