// Cook's membrane, mapped 8 × 8: gmsh -2 cook.geo
Point(1) = {0, 0, 0};
Point(2) = {48, 44, 0};
Point(3) = {48, 60, 0};
Point(4) = {0, 44, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1:4} = 9;
Transfinite Surface{1};

Physical Curve("left") = {4};
Physical Curve("right") = {2};
Physical Surface("membrane") = {1};
