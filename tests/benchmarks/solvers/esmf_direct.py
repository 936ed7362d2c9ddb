"""esmf by a direct call: whole, or with one of its additions to the paper switched off."""

import esmf
from tests.benchmarks.problems.mixed_designs import Design


def solve_with_esmf(meter, x0, seed, **options):
    """esmf gets a budget, a seed, and the gradient and the kinds of variables if there are any."""
    case, kinds = meter.case, {}
    if case.integrality is not None:
        kinds = {"integrality": case.integrality, "categorical": case.categorical}
    if isinstance(case, Design):
        kinds = {"steps": case.steps, "categorical": case.categorical}
    gradient = {"jac": meter.jac} if meter.jac else {}
    options = {"maxfev": meter.budget, "rng": seed} | kinds | gradient | options
    result = esmf.minimize_esmf(meter.fun, x0, meter.bounds, meter.constraints, **options)
    meter.recommended = result.x
    return result


def without(part):
    """Return esmf with the switch `part` of its `Preset` turned off."""

    def solve(meter, x0, seed, **options):
        # No public name reaches single parts. The import is here so that a version of esmf without
        # this class fails only these runs.
        from esmf.options import Preset

        return solve_with_esmf(meter, x0, seed, preset=Preset(**{part: False}), **options)

    return solve
