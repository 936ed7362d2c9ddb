"""The variables of a search, as the rest of the library sees them."""

import numpy as np

from esmf._types import Floats
from esmf.problem.encoding import Encoding, VariableOptions
from esmf.problem.lattice import Lattice


class Variables(Encoding):
    """The map between x and u, which is in `encoding.py`, and the `lattice` of its legal values."""

    def __init__(
        self, x0: Floats | None, lower: Floats, upper: Floats, options: VariableOptions
    ) -> None:
        super().__init__(x0, lower, upper, options)
        self.lattice = Lattice(self)

    def resolution(self, u: Floats) -> Floats:
        """Return the length of one step of each `rounded` coordinate at `u`; or else zero."""
        rounded = self.lattice.rounded
        return self.lattice.spacing(u) * rounded if rounded.any() else np.zeros(self.size)
