"""Users' inputs, brought to one checked form.

Begin with `variables.py` and `encoding.py`, which map the user's x to the engine's coordinates u,
and `rows.py`, which lays all constraints out as one table. `bounds.py` and `constraints.py` read
scipy's forms. `region.py` is the set that no evaluated point may leave, with `cheap.py` for its
nonlinear part and `lattice.py` for its discrete one.

Pickles of release 0.1.0 name classes in this folder, so those must keep their modules and names.
"""
