"""Private: cutting cells, all of them or only some."""
