"""Models of the outputs, and the subproblem on them: arrays in, arrays out.

The *outputs* are the objective and then each constraint. A local model is a function of the step d
from the iterate.

Begin with `outputs.py`, which says what every local model offers. `interpolation.py` fits such
models, with the prior in `taylor_kernel.py` and the linear algebra in `regression.py`.
`subproblem.py` finds the best step on them, through the quadratic programs of `qp.py`. If the
objective combines a vector, `objective.py` reads it, `combinations.py` has the rules, and
`composite.py` the subproblem. `gaussian_process.py` is the regressor for the whole box.
"""
