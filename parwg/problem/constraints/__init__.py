"""Private: constraints, and the supports that are made of them."""
