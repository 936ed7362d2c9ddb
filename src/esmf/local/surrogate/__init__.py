"""A run's local models, and the trust-region step that they propose.

Begin with `fitting.py`, whose `Surrogate` picks the points, fits the models and solves the
subproblem. `radius.py` has the rule for the trust radius, `geometry.py` the poisedness of the
points, and `metric.py` the rescaling for narrow valleys. The others each handle one special case:

- `obstacles.py`, with `hidden_constraint.py`, `classifier.py` and `discontinuity.py`: failures,
  pass/fail constraints and jumps.
- `absolute_values.py`, `cheap.py` and `partial.py`: constraints that need another kind of model.
- `discrete.py` and `rounding.py`: variables that cannot take every value.
"""
