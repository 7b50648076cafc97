"""What the user states of contact: obstacles, and their shapes."""
