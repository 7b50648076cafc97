"""Private: what is made of a solution: stresses, probes and error bars."""
