"""A case in other units. The solver is shown those, and the referee keeps the true f and g."""

from dataclasses import replace


def in_other_units(case, x_factor=1.0, f_factor=1.0, g_factor=1.0, f_offset=0.0):
    def distort(x, true):
        g = true.g.copy()
        g[:1] *= g_factor
        return true._replace(f=true.f * f_factor + f_offset, g=g)

    return replace(
        case,
        simulate=lambda x: case.simulate(x / x_factor),
        lower=case.lower * x_factor,
        upper=case.upper * x_factor,
        distort=distort,
    )
