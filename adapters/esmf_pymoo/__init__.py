"""esmf as a pymoo algorithm. Begin with `_algorithm.py`."""

from importlib.util import find_spec

if find_spec("pymoo") is None:
    raise ModuleNotFoundError(
        "esmf_pymoo needs pymoo: pip install 'esmf-optimize[pymoo]'", name="pymoo"
    )

from esmf_pymoo._algorithm import ESMF

__all__ = ["ESMF"]
