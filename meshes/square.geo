// The unit square, in about 100 triangles: gmsh -2 square.geo
size = 0.16;
Point(1) = {0, 0, 0, size};
Point(2) = {1, 0, 0, size};
Point(3) = {1, 1, 0, size};
Point(4) = {0, 1, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("xmin", 1) = {4};
Physical Curve("xmax", 2) = {2};
Physical Curve("ymin", 3) = {1};
Physical Curve("ymax", 4) = {3};
Physical Surface("body", 10) = {1};
