// An angle bracket with fillets, four bolt holes and a hole for a pin, in mm.
SetFactory("OpenCASCADE");
If (!Exists(size))
  size = 6;
EndIf
e = 0.01;
Box(1) = {0, -40, 0, 100, 80, 10};
Box(2) = {0, -40, 0, 10, 80, 90};
BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
v() = Fillet{3}{Curve In BoundingBox{10 - e, -41, 10 - e, 10 + e, 41, 10 + e}}{5};
corners() = {};
For y In {-40:40:80}
  corners() += Curve In BoundingBox{100 - e, y - e, -1, 100 + e, y + e, 11};
  corners() += Curve In BoundingBox{-1, y - e, 90 - e, 11, y + e, 90 + e};
EndFor
v() = Fillet{v(0)}{corners()}{12};
v() = Fillet{v(0)}{Curve In BoundingBox{-e, -41, -e, e, 41, e}}{0.5};
Cylinder(11) = {40, -25, -1, 0, 0, 12, 4.5};
Cylinder(12) = {80, -25, -1, 0, 0, 12, 4.5};
Cylinder(13) = {40, 25, -1, 0, 0, 12, 4.5};
Cylinder(14) = {80, 25, -1, 0, 0, 12, 4.5};
Cylinder(15) = {-1, 0, 65, 12, 0, 0, 10};
v() = BooleanDifference{Volume{v(0)}; Delete;}{Volume{11:15}; Delete;};

Physical Volume("body") = {v(0)};
Physical Surface("pin") = Surface In BoundingBox{-1, -11, 54, 11, 11, 76};
Physical Surface("bolts") = Surface In BoundingBox{35, -30, -1, 85, 30, 11};

Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;
Mesh.HighOrderOptimize = 1;
