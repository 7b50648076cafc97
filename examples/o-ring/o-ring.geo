// The section of an O-ring, in mm: gmsh -2 o-ring.geo
// x is the radius, and y runs along the axis. The ring is 25 inside, and its cord is 3.53 thick.
If (!Exists(divisions)) divisions = 12; EndIf  // facets to a quarter of the circle
radius = 3.53 / 2; centre = 12.5 + radius;
size = Pi / 2 * radius / divisions;
Point(1) = {centre, 0, 0, 3 * size};
Point(2) = {centre + radius, 0, 0, size};
Point(3) = {centre, radius, 0, size};
Point(4) = {centre - radius, 0, 0, size};
Point(5) = {centre, -radius, 0, size};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Point{1} In Surface{1};

Physical Surface("rubber") = {1};

Mesh.ElementOrder = 2;  // so that the facets follow the circle
