// A quarter of a hollow shaft and of its hub, in mm: gmsh -2 press-fit.geo
// The two touch as drawn, but share no node, and their cells differ in size.
Macro Quarter
  first = newp;
  Point(first) = {inner, 0, 0, size};
  Point(first + 1) = {outer, 0, 0, size * outer / inner};
  Point(first + 2) = {0, outer, 0, size * outer / inner};
  Point(first + 3) = {0, inner, 0, size};
  side = newc;
  Line(side) = {first, first + 1};
  Circle(side + 1) = {first + 1, 1, first + 2};
  Line(side + 2) = {first + 2, first + 3};
  Circle(side + 3) = {first + 3, 1, first};
  Curve Loop(part) = {side:side + 3};
  Plane Surface(part) = {part};
  Physical Curve("horizontal") += {side};
  Physical Curve("vertical") += {side + 2};
Return

Geometry.AutoCoherence = 0;
Point(1) = {0, 0, 0};
Physical Curve("horizontal") = {};
Physical Curve("vertical") = {};

part = 1; inner = 10; outer = 20; size = 1.4;
Call Quarter;
Physical Surface("shaft") = {1};
Physical Curve("seat") = {side + 1};

part = 2; inner = 20; outer = 40; size = 4;
Call Quarter;
Physical Surface("hub") = {2};
Physical Curve("bore") = {side + 3};

Mesh.ElementOrder = 2;
