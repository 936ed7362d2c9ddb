"""The user's gradients, as fields in the record of their evaluation."""

import numpy as np

from esmf.problem.gradients import Gradients, gathered
from esmf.storage.records import Record


def fields_of(gradients: Gradients | None) -> Record:
    """Return `jac` and `constr_jac`, each only if there is one."""
    parts = {} if gradients is None else gradients._asdict()
    return {name: part for name, part in parts.items() if part is not None}


def read_gradients(record: Record) -> Gradients | None:
    """Return those in `record`. It keeps them as arrays too, since lists take far more memory."""
    if "jac" in record:
        record["jac"] = np.asarray(record["jac"], dtype=float)
    if items := record.get("constr_jac"):
        items[:] = [item if item is None else np.asarray(item, dtype=float) for item in items]
    return gathered(record.get("jac"), items or ())
