// A cylinder of radius 1 and length 1: gmsh -3 torsion.geo
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};
Physical Volume("rubber") = {1};
Physical Surface("top") = {2};
Physical Surface("bottom") = {3};
Mesh.MeshSizeMin = 0.7;
Mesh.MeshSizeMax = 0.7;
Mesh.ElementOrder = 2;
