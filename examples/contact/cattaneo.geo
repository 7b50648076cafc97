// The lower half of a circle of radius 20, which rests on the origin, in mm: gmsh -2 cattaneo.geo
radius = 20; contact = 0.252;
Point(1) = {0, radius, 0};
Point(2) = {-radius, radius, 0};
Point(3) = {0, 0, 0};
Point(4) = {radius, radius, 0};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 2};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Physical Surface("rubber") = {1};
Physical Curve("middle") = {3};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.5 * y + 0.5 * Max(0, Abs(x) - %g)", contact / 8, 1.1 * contact);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.ElementOrder = 2;
