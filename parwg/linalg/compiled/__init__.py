"""Private: the loops that llvmlite compiles for this processor, and their cache."""
