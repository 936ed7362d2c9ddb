"""esmf as an optuna sampler. Begin with `_sampler.py`."""

from importlib.util import find_spec

if find_spec("optuna") is None:
    raise ModuleNotFoundError(
        "esmf_optuna needs optuna: pip install 'esmf-optimize[optuna]'", name="optuna"
    )

from esmf_optuna._constraints import set_equality
from esmf_optuna._sampler import ESMFSampler

__all__ = ["ESMFSampler", "set_equality"]
