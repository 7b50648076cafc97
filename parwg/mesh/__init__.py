"""Private: from a mesh file to the share of the mesh that each rank holds."""
