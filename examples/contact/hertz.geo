// A quarter of a circle of radius 10, which rests on the origin, in mm: gmsh -2 hertz.geo
// It is the section of a cylinder or of a sphere.
If (!Exists(divisions)) divisions = 8; EndIf  // facets to the sphere's radius of contact
radius = 10; contact = 0.148;
Point(1) = {0, radius, 0};
Point(2) = {0, 0, 0};
Point(3) = {radius, radius, 0};
Circle(1) = {2, 1, 3};
Line(2) = {3, 1};
Line(3) = {1, 2};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Physical Surface("steel") = {1};
Physical Curve("rim") = {1};
Physical Curve("middle") = {2};
Physical Curve("axis") = {3};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.5 * y + 0.5 * Max(0, x - %g)", contact / divisions, 1.2 * contact);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.ElementOrder = 2;
