"""Private: Nastran decks. Start with `reader.py`."""
