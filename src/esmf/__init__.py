"""Constrained black-box minimisation without derivatives."""

from importlib.metadata import version

from esmf import plot
from esmf.driving.reading import read_checkpoint
from esmf.minimize import minimize_esmf
from esmf.optimizer import Optimizer
from esmf.pareto import minimize_pareto
from esmf.status import Status

__all__ = ["Optimizer", "Status", "minimize_esmf", "minimize_pareto", "plot", "read_checkpoint"]
__version__ = version("esmf-optimize")
