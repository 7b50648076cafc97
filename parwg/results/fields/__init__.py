"""Private: the displacement, strain and stress in the cells, and their peaks."""
