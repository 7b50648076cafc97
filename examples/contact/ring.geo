// The upper half of an O-ring's section, in mm: gmsh -2 ring.geo
// x is the radius, and y runs along the axis. The ring is 25 inside, and its cord is 3.5 thick.
If (!Exists(divisions)) divisions = 12; EndIf  // facets to a quarter of the circle
centre = 14.25; radius = 1.75;
size = Pi / 2 * radius / divisions;
Point(1) = {centre, 0, 0, 2 * size};
Point(2) = {centre + radius, 0, 0, 1.5 * size};
Point(3) = {centre, radius, 0, 0.6 * size};
Point(4) = {centre - radius, 0, 0, 1.5 * size};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 1};
Line(4) = {1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Surface("rubber") = {1};
Physical Curve("midplane") = {3, 4};

Mesh.ElementOrder = 2;
