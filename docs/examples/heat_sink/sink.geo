// Half of the pitch of a plate-fin heat sink, in section: the base, and half of one fin.
pitch = {{pitch}} / 1000; base = {{base}} / 1000; fin = {{fin}} / 1000; height = {{height}} / 1000;
size = {{size}} / 1000;
Point(1) = {0, 0, 0, size}; Point(2) = {pitch / 2, 0, 0, size}; Point(3) = {pitch / 2, base, 0, size};
Point(4) = {fin / 2, base, 0, size}; Point(5) = {fin / 2, base + height, 0, size};
Point(6) = {0, base + height, 0, size};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
Physical Surface(1) = {1}; Physical Curve(2) = {1}; Physical Curve(3) = {3, 4, 5};
Mesh.MshFileVersion = 2.2;
