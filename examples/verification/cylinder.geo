// A quarter of a ring with radii 1 and 2, six cells across the wall: gmsh -2 cylinder.geo
size = 1 / 6;
Point(1) = {0, 0, 0};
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
Transfinite Curve{1, 3} = 7;

Physical Curve("cuts") = {1, 3};
Physical Curve("bore") = {4};
Physical Surface("wall") = {1};
Mesh.ElementOrder = 2;
