"""Running an external program for each design that the search asks for.

Begin with `study.py`, which starts or resumes the search. `program.py` is the function that it
minimises, and `call.py` makes one call, here or through `cluster.py`. With cases, `call_log.py`
stores each call as it ends. `counts.py` decides which formulas reach the program as whole numbers.
`stored.py` reads the calls of earlier runs, and `identity.py` tells whether they are still this
program's. `check.py` is ``esmf check``.
"""
