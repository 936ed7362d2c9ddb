"""The search step that checks each variable's scale, by moving one variable at a time.

Begin with `step.py`, which says when a run polls. `plateaus.py` finds variables in which the
outputs are piecewise constant, and `magnitudes.py` those that are tiny within their box.
"""
