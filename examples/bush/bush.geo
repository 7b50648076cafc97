// The section of a rubber bush, in mm: gmsh -2 bush.geo
SetFactory("OpenCASCADE");
radii[] = {6, 10, 25};
For i In {1:3}
  Circle(i) = {0, 0, 0, radii[i - 1]};
  Curve Loop(i) = {i};
EndFor
Plane Surface(1) = {2, 1};
Plane Surface(2) = {3, 2};

Physical Surface("steel") = {1};
Physical Surface("rubber") = {2};
Physical Curve("bore") = {1};
Physical Curve("housing") = {3};

Mesh.MeshSizeFromCurvature = 32;  // cells around each circle
Mesh.ElementOrder = 2;            // six-node triangles follow the circles
