// The rubber of a conical engine mount, in mm: gmsh -3 conical-mount.geo
// It is bonded to a steel core inside and to a housing outside. Both are far stiffer, and are not meshed.
SetFactory("OpenCASCADE");
Point(1) = {8, 0, 15};
Point(2) = {25, 0, 0};
Point(3) = {37, 0, 20};
Point(4) = {20, 0, 35};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
ring[] = Extrude {{0, 0, 1}, {0, 0, 0}, 2 * Pi} {Surface{1};};

Physical Volume("rubber") = Volume{:};
Physical Surface("core") = Surface In BoundingBox{-23, -23, 14, 23, 23, 36};
Physical Surface("housing") = Surface In BoundingBox{-41, -41, -1, 41, 41, 21};
Physical Surface("housing") -= Surface In BoundingBox{-28, -28, -1, 28, 28, 16};

Mesh.MeshSizeMax = 7.5;
Mesh.MeshSizeFromCurvature = 14;
Mesh.ElementOrder = 2;
