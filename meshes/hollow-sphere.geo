// An eighth of a hollow sphere with radii 1 and 2, in ten-node tetrahedra: gmsh -3 hollow-sphere.geo
size = 0.6;
Point(100) = {0, 0, 0, size};
For r In {1:2}
  k = 10 * r;
  Point(k + 1) = {r, 0, 0, size};
  Point(k + 2) = {0, r, 0, size};
  Point(k + 3) = {0, 0, r, size};
  Circle(k + 1) = {k + 2, 100, k + 3};
  Circle(k + 2) = {k + 3, 100, k + 1};
  Circle(k + 3) = {k + 1, 100, k + 2};
  Curve Loop(k) = {k + 1, k + 2, k + 3};
  Surface(k) = {k} In Sphere{100};
EndFor
For axis In {1:3}
  Line(axis) = {10 + axis, 20 + axis};
EndFor
For axis In {1:3}
  next = axis % 3 + 1;
  Curve Loop(axis) = {next, 20 + axis, -(next % 3 + 1), -(10 + axis)};
  Plane Surface(axis) = {axis};
EndFor
Surface Loop(1) = {1, 2, 3, 10, 20};
Volume(1) = {1};

Physical Surface("xmin", 1) = {1};
Physical Surface("ymin", 3) = {2};
Physical Surface("zmin", 5) = {3};
Physical Surface("inner", 7) = {10};
Physical Surface("outer", 8) = {20};
Physical Volume("body", 10) = {1};
Mesh.ElementOrder = 2;
