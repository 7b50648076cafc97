"""Private: what is made of a solution. Errors, stresses, probes, files and pictures."""
