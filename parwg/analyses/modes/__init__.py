"""Private: natural frequencies and mode shapes. Start with `search.py`."""
