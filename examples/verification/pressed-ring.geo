// The upper half of an O-ring's section, in mm: gmsh -2 pressed-ring.geo
// x is the radius, and y runs along the axis. The ring is 25 inside, and its cord is 3.5 thick.
centre = 14.25; radius = 1.75;
contact = 0.35;  // half the width of the band that a flange touches
height = Sqrt(radius^2 - contact^2);
Point(1) = {centre, 0, 0, 0.3};
Point(2) = {centre + radius, 0, 0, 0.4};
Point(3) = {centre + contact, height, 0, 0.05};
Point(4) = {centre - contact, height, 0, 0.05};
Point(5) = {centre - radius, 0, 0, 0.4};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 5};
Line(4) = {5, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Recombine Surface{1};

Physical Surface("rubber") = {1};
Physical Curve("contact") = {2};
Physical Curve("midplane") = {4};

Mesh.ElementOrder = 2;  // nine-node quadrilaterals follow the circle
