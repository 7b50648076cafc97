"""Private: what is solved. Materials, supports, loads, expressions and case files."""
