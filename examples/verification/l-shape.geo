// An L with its 270° corner at the origin, symmetric about the x axis: gmsh -2 l-shape.geo
Point(1) = {0, 0, 0, 1};
Point(2) = {-1, -1, 0, 1};
Point(3) = {0, -2, 0, 1};
Point(4) = {2, 0, 0, 1};
Point(5) = {0, 2, 0, 1};
Point(6) = {-1, 1, 0, 1};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("outer") = {2:5};
Physical Surface("body") = {1};
