"""Private: what is refused or doubted before a solve."""
