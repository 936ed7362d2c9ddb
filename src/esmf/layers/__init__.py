"""Related results and tolerances: stages before and after the engine's own search.

Begin with `staged.py`, which makes the stages look like one search to the driver. `related.py` is
the opening from related results. `robust.py` finds a design that meets its limits within its
tolerances, which `tolerances.py` reads: `tightened.py` proposes one, and `worst_case.py` checks it.
They all use the engine through searches of their own, from `plan.py`, and the engine knows nothing
of them.
"""
