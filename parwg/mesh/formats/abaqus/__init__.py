"""Private: Abaqus and CalculiX decks. Start with `reader.py`."""
