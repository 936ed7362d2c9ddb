"""Stands in for an external simulator: reads beam.in and writes beam.out in the current folder."""

import json
import sys
from pathlib import Path

LOAD, LENGTH, STIFFNESS, DENSITY = 5e3, 2.0, 210e9, 7850.0

section = json.loads(Path("beam.in").read_text())
width, height = section["width"], section["height"]
if height > 8 * width:
    sys.exit("error: the mesh is too distorted")
report = {
    "mass": DENSITY * width * height * LENGTH,
    "stress": 6 * LOAD * LENGTH / (width * height**2),
    "deflection": 4 * LOAD * LENGTH**3 / (STIFFNESS * width * height**3),
}
Path("beam.out").write_text(json.dumps(report))
