"""Private: the model laid on the mesh, and the checks before a solve."""
