"""The search step for exact values, in which three sources of points take turns.

Begin with `step.py`, which runs the sources, and then `models.py`, which does most of the work.

- `models.py`: trust-region steps on interpolating models. Its parts are `probing.py` (the first
  points of a search, and geometry points), `trust_region.py`, `criticality.py`, `idle.py`,
  `grid_check.py`, `retreat.py` and `spares.py`.
- `gradient.py`: BFGS and cutting planes on finite differences, with `bundle.py` and
  `line_search.py`.
- `compass.py`: moves of single variables, beside a hidden constraint.
- `diagnosis.py` says which source may help the models, and `scheduler.py` whose turn it is.
- `blocks.py` replaces `step.py` where there are too many variables for one model.
"""
