"""Private: the boundary of a body: its ridges, and where it touches itself."""
