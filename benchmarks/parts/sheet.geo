// A sheet, as a rule 1 mm thick, bent through a right angle, with three holes.
SetFactory("OpenCASCADE");
If (!Exists(t))
  t = 1;
EndIf
e = 0.01;
Box(1) = {0, 0, 0, t, 60, 80};
Box(2) = {0, 0, 0, 120, t, 80};
v() = BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;};
v() = Fillet{v(0)}{Curve In BoundingBox{-e, -e, -1, e, e, 81}}{3 * t};
v() = Fillet{v(0)}{Curve In BoundingBox{t - e, t - e, -1, t + e, t + e, 81}}{2 * t};
Cylinder(11) = {-1, 40, 20, 3, 0, 0, 4};
Cylinder(12) = {-1, 40, 60, 3, 0, 0, 4};
Cylinder(13) = {60, -1, 40, 0, 3, 0, 15};
v() = BooleanDifference{Volume{v(0)}; Delete;}{Volume{11:13}; Delete;};

Physical Volume("body") = {v(0)};
Physical Surface("root") = Surface In BoundingBox{-1, 60 - e, -1, 2, 60 + e, 81};
Physical Surface("tip") = Surface In BoundingBox{120 - e, -1, -1, 120 + e, 2, 81};

Mesh.MeshSizeMax = 6;
Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 1;
