"""Splitting quadrilaterals, hexahedra, wedges and pyramids into simplices. Start with `split.py`."""
