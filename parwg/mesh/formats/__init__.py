"""One reader to a format. Each has `read(data, path) -> RawMesh`."""
