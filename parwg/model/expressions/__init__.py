"""Private: expressions in x, y and z. They are parsed to a tree, and never run as code."""
