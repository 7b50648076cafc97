// A 48th of a hollow sphere with radii 1 and 2, six cells across the wall: gmsh -3 sphere.geo
size = 1 / 6;
Point(100) = {0, 0, 0};
For r In {1:2}
  k = 10 * r;
  Point(k + 1) = {r, 0, 0, size};
  Point(k + 2) = {r / Sqrt(2), r / Sqrt(2), 0, size};
  Point(k + 3) = {r / Sqrt(3), r / Sqrt(3), r / Sqrt(3), size};
  For i In {1:3}
    Circle(k + i) = {k + i, 100, k + i % 3 + 1};
  EndFor
  Curve Loop(k) = {k + 1:k + 3};
  Surface(k) = {k} In Sphere{100};
EndFor
For i In {1:3}
  Line(i) = {10 + i, 20 + i};
EndFor
For i In {1:3}
  Curve Loop(i) = {i, 20 + i, -(i % 3 + 1), -(10 + i)};
  Plane Surface(i) = {i};
EndFor
Surface Loop(1) = {1, 2, 3, 10, 20};
Volume(1) = {1};
Transfinite Curve{1:3} = 7;

Physical Surface("cuts") = {1, 2, 3};
Physical Surface("bore") = {10};
Physical Volume("wall") = {1};
Mesh.ElementOrder = 2;
