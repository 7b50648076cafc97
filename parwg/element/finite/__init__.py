"""Private: the element at finite strain. `plain` states the scheme, and `fused` computes the same quickly."""
