// The rubber of a cylindrical mount, in mm: gmsh -3 mount.geo
// Its ends are bonded to steel plates, which are far stiffer, and are not meshed.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 30, 25};

Physical Volume("rubber") = {1};
Physical Surface("top") = {2};
Physical Surface("base") = {3};

Mesh.MeshSizeMin = 9;
Mesh.MeshSizeMax = 9;
Mesh.ElementOrder = 2;
