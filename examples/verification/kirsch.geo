// A quarter of a square plate with a hole of radius 1: gmsh -2 kirsch.geo
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0, 0.15};
Point(3) = {4, 0, 0, 0.8};
Point(4) = {4, 4, 0, 0.8};
Point(5) = {0, 4, 0, 0.8};
Point(6) = {0, 1, 0, 0.15};
For i In {1:4}
  Line(i) = {i + 1, i + 2};
EndFor
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Curve("cuts") = {1, 4};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Surface("plate") = {1};
Mesh.ElementOrder = 2;
