"""Constrained test problems with best known values: G1 to G13, PVD, TCS, WBD and the wing.

Examples
--------
>>> from esmf import minimize_esmf, testproblems
>>> problem = testproblems.get("G6")
>>> result = minimize_esmf(problem.fun, problem.x0, problem.bounds, problem.constraints, rng=1)
"""

from esmf.testproblems._engineering import ENGINEERING
from esmf.testproblems._g_suite import G_SUITE
from esmf.testproblems._problem import Problem
from esmf.testproblems._wing import WING

__all__ = ["Problem", "get", "names"]

_DEFINITIONS = (*G_SUITE, *ENGINEERING, WING)


def names() -> tuple[str, ...]:
    """List the test problems.

    Returns
    -------
    tuple of str
        Every name that `get` accepts.
    """
    return tuple(definition.name for definition in _DEFINITIONS)


def get(name: str) -> Problem:
    """Look up a test problem.

    Parameters
    ----------
    name : str
        One of `names`, in upper or lower case.

    Returns
    -------
    Problem
        A new copy of the problem, which shares no array with any other.

    Raises
    ------
    ValueError
        If no problem has that name.
    """
    for definition in _DEFINITIONS:
        if definition.name.casefold() == str(name).casefold():
            return definition.build()
    raise ValueError(f"unknown test problem {name!r}; choose one of {', '.join(names())}")
