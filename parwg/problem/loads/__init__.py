"""Private: loads and load cases, laid on the mesh."""
