// Two degrees of the upper half of an O-ring, whose axis is y. It is 25 inside, and its cord is 3.5 thick.
centre = 14.25; radius = 1.75;
Point(1) = {centre, 0, 0, 0.7};
Point(2) = {centre + radius, 0, 0, 0.6};
Point(3) = {centre, radius, 0, 0.2};
Point(4) = {centre - radius, 0, 0, 0.6};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 2};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};
made[] = Extrude {{0, 1, 0}, {0, 0, 0}, Pi / 90} {Surface{1}; Layers{1};};

Physical Volume("rubber") = {made[1]};
Physical Surface("cuts") = {1, made[0]};
Physical Surface("midplane") = {made[4]};

Mesh.ElementOrder = 2;
