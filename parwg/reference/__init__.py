"""Private: quadrature, orthonormal bases and the Raviart–Thomas space on the reference simplex."""
