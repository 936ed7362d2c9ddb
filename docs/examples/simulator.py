"""Find the lightest beam, with an external program as the simulator."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import minimize_esmf

COMMAND = [sys.executable, "-S", str(Path(__file__).resolve().with_name("beam_program.py"))]


def simulate(x):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.in").write_text(json.dumps({"width": x[0], "height": x[1]}))
        run = subprocess.run(COMMAND, cwd=folder, capture_output=True, text=True)
        if run.returncode != 0:
            raise RuntimeError(f"the simulator failed at {x}: {run.stderr}")
        report = json.loads(Path(folder, "beam.out").read_text())
    return report["mass"], [report["stress"], report["deflection"]]


result = minimize_esmf(
    simulate,
    x0=[0.1, 0.1],
    bounds=[(0.01, 0.2), (0.01, 0.3)],
    constraints=[
        NonlinearConstraint(None, -np.inf, [200e6, 0.01]),  # stress, deflection
        LinearConstraint([-5, 1], -np.inf, 0, keep_feasible=True),  # height <= 5 width
    ],
    workers=2,
    on_error="skip",
    eval_timeout=60,
    checkpoint="beam.esmf",
    maxfev=60,
    rng=1,
)
print(f"mass {result.fun:.1f} kg at {result.x.round(3)} m")
print(result.message)
if result.first_error:
    print(result.first_error)
