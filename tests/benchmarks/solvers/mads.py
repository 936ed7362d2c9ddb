"""NOMAD's mesh adaptive direct search, with the progressive barrier."""

import numpy as np

from tests.benchmarks.harness.meter import RunOver
from tests.benchmarks.solvers.shared import on_lattice, restarted

# With its quadratic models, NOMAD 4.6 ends some all-integer runs in a segmentation fault.
_WITHOUT_MODELS = [
    "QUAD_MODEL_SEARCH false",
    "DIRECTION_TYPE ORTHO 2N",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
]


@restarted
def nomad(meter, x0, rng, restart):
    import PyNomad  # not needed by the tests, so perhaps not installed

    def blackbox(point):
        try:
            outputs = meter.outputs([point.get_coord(i) for i in range(point.size())])
        except RunOver:  # no exception passes through NOMAD, so the callback below stops it
            return 0
        values = [outputs.f, *outputs.relaxed().tolist()]
        point.setBBO(" ".join(map(repr, values)).encode())
        return int(np.isfinite(values).all())

    def should_stop(_):
        return meter.is_over

    PyNomad.setCustomMegaIterEndCallback(should_stop)
    parameters = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * meter.relaxed_count,
        f"MAX_BB_EVAL {meter.budget - meter.evaluations}",
        f"SEED {rng.integers(1, 1000)}",
        "DISPLAY_DEGREE 0",
    ]
    if meter.case.integrality is not None:
        kinds = " ".join("I" if is_integer else "R" for is_integer in meter.case.integrality)
        parameters.append(f"BB_INPUT_TYPE ( {kinds} )")
        # This counts points that it has seen before, among which it may otherwise circle for ever.
        parameters.append(f"MAX_EVAL {5 * meter.budget}")
        if meter.case.integrality.all():
            parameters += _WITHOUT_MODELS
    x0, (lower, upper) = on_lattice(meter.case, x0), meter.case.box
    PyNomad.optimize(blackbox, x0.tolist(), lower.tolist(), upper.tolist(), parameters)
