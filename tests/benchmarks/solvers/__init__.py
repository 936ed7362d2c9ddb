"""esmf and the other solvers, which are called peers. Each is a ``solve(meter, x0, seed)``.

Unless its module says otherwise, a peer restarts from random points until the meter ends the run.
It gets each equality as two inequalities with the slack that the referee allows. On the exact
equality it could not reach the best known values of G3, G11 and G13, which use that slack.

A package that the tests do not need is imported only when its solver runs.
"""
