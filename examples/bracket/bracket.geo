// An angle bracket with a fillet and a hole, in mm: gmsh -3 bracket.geo
SetFactory("OpenCASCADE");
Box(1) = {0, -15, 0, 60, 30, 40};
Box(2) = {8, -15, 8, 60, 30, 40};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
angle() = Fillet{3}{Curve In BoundingBox{7, -16, 7, 9, 16, 9}}{8};
Cylinder(10) = {45, 0, -1, 0, 0, 10, 6};
BooleanDifference(11) = {Volume{angle(0)}; Delete;}{Volume{10}; Delete;};

Physical Volume("steel") = {11};
Physical Surface("wall") = Surface In BoundingBox{-1, -16, -1, 1, 16, 41};
Physical Surface("hole") = Surface In BoundingBox{38, -7, -1, 52, 7, 9};

MeshSize{Point In BoundingBox{15, -16, 7, 17, 16, 9}} = 1.8;  // where the stress peaks
Mesh.MeshSizeMax = 9;
Mesh.MeshSizeFromCurvature = 10;
Mesh.ElementOrder = 2;
