// A cone of rubber with two holes, bonded to a hollow steel core, in mm.
SetFactory("OpenCASCADE");
Point(1) = {6, 0, 10};
Point(2) = {12, 0, 10};
Point(3) = {22, 0, 45};
Point(4) = {22, 0, 55};
Point(5) = {6, 0, 55};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
steel() = Extrude{{0, 0, 1}, {0, 0, 0}, 2 * Pi}{Surface{1};};

Point(6) = {12, 0, 10};
Point(7) = {34, 0, 0};
Point(8) = {44, 0, 28};
Point(9) = {22, 0, 45};
For i In {0:3}
  Line(11 + i) = {6 + i, 6 + (i + 1) % 4};
EndFor
loop = newcl;
Curve Loop(loop) = {11:14};
section = news;
Plane Surface(section) = {loop};
rubber() = Extrude{{0, 0, 1}, {0, 0, 0}, 2 * Pi}{Surface{section};};
Cylinder(11) = {28, 0, -5, 0, 0, 60, 4};
Cylinder(12) = {-28, 0, -5, 0, 0, 60, 4};
BooleanDifference{Volume{2}; Delete;}{Volume{11, 12}; Delete;}
BooleanFragments{Volume{1, 2}; Delete;}{}

Physical Volume("steel") = {1};
Physical Volume("rubber") = {2};
housing() = Surface In BoundingBox{-50, -50, -1, 50, 50, 29};
housing() -= Surface In BoundingBox{-50, -50, -1, 50, 50, 11};
Physical Surface("housing") = {housing()};
Physical Surface("top") = Surface In BoundingBox{-30, -30, 54, 30, 30, 56};

Mesh.MeshSizeMax = 7;
Mesh.MeshSizeFromCurvature = 10;
Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 1;
