"""One reader to a format. Each has `read(data, path) -> RawMesh`.

meshio reads only the rare formats. Version 5.3.5 names no line of a damaged file, has no reader for UNV, and
loses or fails on much that is common: Gmsh's overlapping groups and partitions, Abaqus's surfaces and
instances, Exodus's side sets, Nastran's includes and coordinate systems, and FEniCS's tags in XDMF.
"""
