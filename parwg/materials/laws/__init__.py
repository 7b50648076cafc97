"""A file for each law. `catalogue` finds every module here, and takes the `LAWS` that it lists."""
