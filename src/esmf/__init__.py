"""Constrained black-box minimisation without derivatives."""

from esmf import plot
from esmf.minimize import minimize_esmf
from esmf.optimizer import Optimizer
from esmf.status import Status

__all__ = ["Optimizer", "Status", "minimize_esmf", "plot"]
