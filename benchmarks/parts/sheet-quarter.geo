// The sheet, a quarter as thick. The usual algorithm tangles its bend.
t = 0.25;
Include "sheet.geo";
Mesh.Algorithm3D = 10;
