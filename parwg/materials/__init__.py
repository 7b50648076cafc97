"""Private: the laws that a material may follow, and what the element needs of each. It knows no mesh."""
