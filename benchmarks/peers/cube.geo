// The unit cube, unstructured, with about `divisions` cells along a side.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Physical Volume("body") = {1};

Mesh.MeshSizeMin = 1 / divisions;
Mesh.MeshSizeMax = 1 / divisions;
Mesh.OptimizeNetgen = 1;
