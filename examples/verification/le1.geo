// NAFEMS LE1, a quarter of an elliptic membrane, in m: gmsh -2 le1.geo
Point(1) = {0, 0, 0};
Point(2) = {2, 0, 0, 0.04};
Point(3) = {3.25, 0, 0, 0.3};
Point(4) = {0, 2.75, 0, 0.3};
Point(5) = {0, 1, 0, 0.3};
Line(1) = {2, 3};
Ellipse(2) = {3, 1, 3, 4};
Line(3) = {4, 5};
Ellipse(4) = {5, 1, 2, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("ymin") = {1};
Physical Curve("outer") = {2};
Physical Curve("xmin") = {3};
Physical Surface("membrane") = {1};
Mesh.ElementOrder = 2;
