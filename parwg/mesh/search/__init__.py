"""Private: finding the cells that hold given points."""
