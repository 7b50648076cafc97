// A slice of a tube with radii 3 and 3.8, six cells across the wall: gmsh -2 artery.geo
Point(1) = {3, 0, 0};
wall[] = Extrude {0.8, 0, 0} {Point{1}; Layers{6};};
slice[] = Extrude {0, 0.2, 0} {Curve{wall[1]}; Layers{1};};
Physical Surface("wall") = {slice[1]};
Physical Curve("ends") = {wall[1], slice[0]};
Physical Curve("bore") = Curve In BoundingBox{2.99, -1, -1, 3.01, 1, 1};
