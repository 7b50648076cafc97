"""Private: VTK's legacy and XML files."""
