"""The measurements that the manual quotes. docs/scorecard.md gives the method and the figures.

=============  ===================================================================================
problems/      What is minimised. A `Problem` builds a `Case` for each seed.
solvers/       Who minimises it: esmf and its peers, each as ``solve(meter, x0, seed)``.
harness/       How a run is made, judged, cached and shown. It knows no family by name.
scorecard/     The one command, and its lists of families and of the solvers that enter each.
studies/       Measurements that are no contest for one best point, run by ``--study NAME``.
=============  ===================================================================================

`stress.py` and `same_bits.py` measure nothing. They are checks, which pass or fail.
"""
