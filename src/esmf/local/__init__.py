"""The search steps that a local run tries before each generation of the paper's loop.

Begin with `workspace.py`, which owns the run's iterate and σ, and then `descent/step.py`.

- `descent/`: trust-region, bundle and compass steps, for exact values.
- `regression/`: sampling and steps on regression models, for noisy values.
- `poll/`: moves of single variables, which find plateaus and badly scaled variables.
- `neighbourhood/`: combined moves, for problems whose variables are all discrete.
- `surrogate/`: the local models and the trust-region subproblem, which the steps share.

These words are used throughout.

- The *outputs* are the objective and then the constraints.
- A *step* d leads from the iterate u to u + d * `axes`. An axis is a variable's *natural length*,
  which in a box is usually the box's width. Lengths and radii are in those units, and mostly in the
  maximum norm.
- The *gain* of a step is its reduction of the merit function. A *miss* is a step that gains too
  little to count as successful.
- A point is *barred* if it violates an unrelaxable (`keep_feasible`) constraint, and so is not
  simulated. It has *failed* if the simulation gave no complete result.
- A *hidden constraint* has no values to model: a point only passes it or fails it.
"""
