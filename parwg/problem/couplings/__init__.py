"""Private: faces and edges that are tied to a reference point."""
