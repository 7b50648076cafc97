// A slice of one cell of a square array of fibres, which fill half of the volume: gmsh -3 fibre.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 0.15};
Cylinder(2) = {0.5, 0.5, 0, 0, 0, 0.15, Sqrt(0.5 / Pi)};
BooleanFragments{Volume{1}; Delete;}{Volume{2}; Delete;}

Physical Volume("glass") = {2};
Physical Volume("epoxy") = {3};

// The cells grow across the box, so no two opposite faces have the same mesh.
Field[1] = MathEval;
Field[1].F = "0.14 + 0.04 * x + 0.03 * y + 0.2 * z";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;
