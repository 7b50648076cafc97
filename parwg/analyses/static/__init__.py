"""Private: static load cases and their combinations."""
