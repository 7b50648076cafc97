"""Ties between faces that were meshed apart."""
