"""The search step for noisy values: a trust-region method on local polynomial regression.

Begin with `step.py`, whose `Descent.play_round` fits, steps and samples in turn.

- `smoothing.py` fits one output, with the terms of `monomials.py`, in the coordinates of
  `transform.py`. `fits.py` gathers those fits into models of all the outputs.
- `estimation.py` keeps the samples, and estimates the outputs at evaluated points.
- `sampling.py` draws candidate samples, and `design.py` picks the most informative.
"""
