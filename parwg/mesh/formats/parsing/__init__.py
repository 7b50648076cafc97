"""Private: what the readers share: bytes, text, numbers, XML and HDF5."""
