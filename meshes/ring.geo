// A quarter of a ring with radii 1 and 2, in six-node triangles: gmsh -2 ring.geo
size = 0.3;
Point(1) = {0, 0, 0, size};
Point(2) = {1, 0, 0, size};
Point(3) = {2, 0, 0, size};
Point(4) = {0, 2, 0, size};
Point(5) = {0, 1, 0, size};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("xmin", 1) = {3};
Physical Curve("ymin", 3) = {1};
Physical Curve("inner", 7) = {4};
Physical Curve("outer", 8) = {2};
Physical Surface("body", 10) = {1};
Mesh.ElementOrder = 2;
