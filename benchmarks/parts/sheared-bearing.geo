// Half of a square laminated bearing, in mm: three layers of rubber, 5 thick, and two shims, 2 thick.
// The plan's triangles are smaller at the free rim, and are extruded with one cell through each layer.
Point(1) = {-100, 0, 0, 14};
Point(2) = {0, 0, 0, 24};
Point(3) = {100, 0, 0, 14};
Point(4) = {100, 100, 0, 16};
Point(5) = {-100, 100, 0, 16};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

thicknesses[] = {5, 2, 5, 2, 5};
top = 1;
For i In {0:4}
  made[] = Extrude {0, 0, thicknesses[i]} {Surface{top}; Layers{1};};
  top = made[0];
EndFor

Physical Volume("rubber") = {1, 3, 5};
Physical Volume("steel") = {2, 4};
Physical Surface("bottom") = {1};
Physical Surface("top") = {top};
Physical Surface("symmetry") = Surface In BoundingBox{-101, -1, -1, 101, 1, 20};
