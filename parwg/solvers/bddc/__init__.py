"""BDDC, balancing domain decomposition by constraints: the quadratic level with no large factorisation.

tearing     cuts a rank's cells into subdomains, and finds the nodes that they share
fronts      eliminates a subdomain's inner nodes, which leaves a dense Schur complement
faces       weighs the two sides of a face, and chooses what must be continuous across it
subdomain   solves on one subdomain under those constraints
solver      joins the subdomains by a small coarse problem
"""
