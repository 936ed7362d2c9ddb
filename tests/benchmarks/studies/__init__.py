"""Measurements that are no contest for one best point. Run one with the scorecard's ``--study``.

A study is a module here that is named in `NAMES`. Its ``run(bench)`` prints its tables, and makes
every call of a solver through the `Bench`, so that the call uses the pool, the cache and the chosen
esmf. If it has flags of its own, it adds them in ``add_arguments(parser)``.
"""

import importlib

NAMES = (
    "calibration",
    "clock",
    "constraint-kinds",
    "explanations",
    "fits",
    "fronts",
    "hard-fronts",
    "overhead",
    "paper-tables",
    "progress",
    "pruning",
    "related",
    "sampler-overhead",
    "scaling",
    "tolerances",
    "tuning",
    "units",
)


def load(name):
    """Import a study only when it is asked for, since some need packages that the rest do not."""
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
