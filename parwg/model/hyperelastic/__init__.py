"""The keys and the values that only a hyperelastic material has."""
