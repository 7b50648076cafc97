// Five steel plates in a block of rubber, in mm. Gmsh chooses the size of the cells, so they are flat.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 300, 200, 52};
For i In {0:4}
  Box(2 + i) = {5, 5, 2.5 + 11 * i, 290, 190, 3};
EndFor
BooleanFragments{Volume{1:6}; Delete;}{}

Physical Volume("steel") = {2:6};
Physical Volume("rubber") = {7};
Physical Surface("bottom") = Surface In BoundingBox{-1, -1, -1, 301, 201, 1};
Physical Surface("top") = Surface In BoundingBox{-1, -1, 51, 301, 201, 53};
