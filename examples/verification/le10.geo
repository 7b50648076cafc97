// NAFEMS LE10, a quarter of a thick elliptic plate, in mm: gmsh -3 le10.geo
Point(1) = {0, 0, 0};
Point(2) = {2000, 0, 0};
Point(3) = {3250, 0, 0};
Point(4) = {0, 2750, 0};
Point(5) = {0, 1000, 0};
Line(1) = {2, 3};
Ellipse(2) = {3, 1, 3, 4};
Line(3) = {4, 5};
Ellipse(4) = {5, 1, 2, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, -3} = 7 Using Progression 1.3;
Transfinite Curve{2, -4} = 11;
Transfinite Surface{1};
Recombine Surface{1};
up[] = Extrude {0, 0, 300} {Surface{1}; Layers{2}; Recombine;};
down[] = Extrude {0, 0, -300} {Surface{1}; Layers{2}; Recombine;};

Physical Volume("plate") = {up[1], down[1]};
Physical Surface("top") = {up[0]};
Physical Surface("ymin") = {up[2], down[2]};
Physical Surface("outer") = {up[3], down[3]};
Physical Surface("xmin") = {up[4], down[4]};
Physical Curve("midline") = {2};
Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 1;
