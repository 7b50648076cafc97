"""Private: giving each rank its share of the cells, and evening the shares out again."""
