"""Private: supports and couplings, laid on the mesh."""
