// A sector of a tube, with radii 1 and 2 and height 1/2, over 30°. The inner half is one hexahedron.
// Gmsh 4.15 made each file beside this one:
//   gmsh -3 sector.geo -setnumber outside 0|1|2 -setnumber complete 0|1 -o NAME
// The outer half is a hexahedron (0), wedges (1), or tetrahedra and a pyramid (2).
DefineConstant[outside = 0, complete = 0];
Point(1) = {0, 0, 0};
For i In {0 : 2}
  Point(2 + i) = {1 + i / 2, 0, 0};
  Point(5 + i) = {(1 + i / 2) * Cos(Pi / 6), (1 + i / 2) * Sin(Pi / 6), 0};
  Circle(1 + i) = {2 + i, 1, 5 + i};
EndFor
For i In {0 : 1}
  Line(4 + i) = {2 + i, 3 + i};
  Line(6 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {4 + i, 2 + i, -6 - i, -1 - i};
  Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{:} = 2;
Transfinite Surface{1, 2};
Recombine Surface{1};
inner[] = Extrude {0, 0, 0.5} { Surface{1}; Layers{1}; Recombine; };
If (outside == 0)
  Recombine Surface{2};
EndIf
If (outside < 2)
  outer[] = Extrude {0, 0, 0.5} { Surface{2}; Layers{1}; Recombine; };
Else
  outer[] = Extrude {0, 0, 0.5} { Surface{2}; };
EndIf
Physical Volume("inner", 11) = {inner[1]};
Physical Volume("outer", 12) = {outer[1]};
Physical Surface("bore", 21) = {inner[5]};
Physical Surface("base", 22) = {1, 2};
Mesh.MeshSizeMin = 2;
Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 1 - complete;
Mesh.SaveElementTagType = 2;
