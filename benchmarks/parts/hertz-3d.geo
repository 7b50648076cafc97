// An eighth of a sphere of radius 10, which rests on the origin, with 8 facets to the radius of contact.
SetFactory("OpenCASCADE");
radius = 10; contact = 0.148;
Sphere(1) = {0, 0, radius, radius, -Pi / 2, 0, Pi / 2};
e = 1e-3; far = 2 * radius;
Physical Volume("steel") = {1};
Physical Surface("middle") = Surface In BoundingBox{-e, -e, radius - e, far, far, radius + e};
Physical Surface("x = 0") = Surface In BoundingBox{-e, -e, -e, e, far, far};
Physical Surface("y = 0") = Surface In BoundingBox{-e, -e, -e, far, e, far};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.7 * z + 0.7 * Max(0, Sqrt(x^2 + y^2) - %g)", contact / 8, 1.1 * contact);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.ElementOrder = 2;
