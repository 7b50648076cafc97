"""What the stress of a linear solution does to the body's stiffness, found with the linear operator alone."""
