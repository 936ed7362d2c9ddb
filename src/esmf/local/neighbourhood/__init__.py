"""The search step for problems whose variables are all discrete.

Begin with `step.py`, which fits the models and evaluates their best points. `moves.py` finds those
points, by lattice basis reduction and a best-first search that costs no evaluations.
"""
