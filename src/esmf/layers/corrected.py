"""Models of a similar problem, corrected by the evaluations of this one."""

from typing import Self

import numpy as np

from esmf._types import Floats, Indices
from esmf.data.ledger import Evaluation
from esmf.layers.neighbours import nearest_apart
from esmf.models.interpolation import Models, fit_afresh, model_size
from esmf.problem.variables import Variables

# A point that shows the difference's slope lies this many box widths away. Nearer points may show
# only the jitter of a mesh.
PROBE = 1e-3
# The related points of the fit lie this share of their distance apart, so it covers all scales.
SPACING = 0.1
# A direction counts as seen, or as held by a limit, if all but this share of it is.
UNSEEN = 0.2
# The related results mislead if the difference is this steep, as a share of their own slopes.
MISLEADING = 0.5
# They agree with a far point if they miss it by less than this share of how much they vary.
AGREEMENT = 0.25


def outputs(evaluation: Evaluation) -> Floats:
    """Return the objective or its vector, and then the rows. A row with no value counts as zero."""
    values = np.append(evaluation.told, evaluation.constr)
    return np.where(np.isfinite(values), values, 0.0)


class CorrectedModels:
    """Each output as the related results' interpolant, plus an interpolant of the difference.

    Attributes
    ----------
    centre : Evaluation
        The latest evaluation, through which the models pass.
    explored : ndarray, shape (n, k)
        An orthonormal basis of the directions in which the difference's slope has been seen.
    """

    def __init__(self, variables: Variables, related: list[Evaluation], models: Models) -> None:
        self._variables, self._origin, self._related = variables, related[0], models
        self._entries = np.size(self._origin.told)
        self._spreads = np.std([outputs(each) for each in related], axis=0)
        # At an optimum the slopes vanish, so an output's spread over the box counts as one too.
        self._steepness = np.maximum(np.linalg.norm(models.slopes, axis=1), self._spreads) + 1e-300

    @classmethod
    def of(cls, variables: Variables, related: list[Evaluation]) -> Self | None:
        """Return those around the first of the `related` results; None if they are too few."""
        places = np.array([variables.encode(each.x) for each in related])
        offsets = places - places[0]
        chosen = nearest_apart(offsets, 1 + model_size(variables.size), PROBE, SPACING)
        if len(chosen) <= np.count_nonzero(~variables.lattice.discrete):
            return None
        changes = np.array([outputs(related[k]) for k in chosen[1:]]) - outputs(related[0])
        models = fit_afresh(offsets[chosen[1:]], changes)
        is_sound = models is not None and np.isfinite(models.slopes).all()
        return cls(variables, related, models) if models is not None and is_sound else None

    def centre_on(self, evaluations: list[Evaluation]) -> None:
        """Learn the difference from these `evaluations`, of which the last becomes the centre."""
        self.centre = evaluations[-1]
        places = np.array([self._variables.encode(each.x) for each in reversed(evaluations)])
        differences = np.array([outputs(each) for each in reversed(evaluations)])
        differences -= self._related.values(places - self._variables.encode(self._origin.x))
        self._place, self._offset = places[0], differences[0]
        offsets, changes = (places - places[0])[1:], (differences - differences[0])[1:]
        lengths = np.linalg.norm(offsets, axis=1)
        nearest = np.argsort(lengths, kind="stable")
        self._difference = fit_afresh(offsets[nearest], changes[nearest]) if lengths.size else None
        is_telling = lengths > PROBE / 2
        self._slopes = abs(changes[is_telling]) / lengths[is_telling, None]
        basis, shares, _ = np.linalg.svd((offsets[is_telling] / lengths[is_telling, None]).T, False)
        self.explored: Floats = basis[:, shares > UNSEEN]

    def at(self, x: Floats) -> tuple[float | Floats, Floats]:
        """Return what the objective would give at `x`, and the rows."""
        u = self._variables.encode(x)
        values = self._offset + self._related.values(u - self._variables.encode(self._origin.x))
        if self._difference is not None:
            values += self._difference.values(u - self._place)
        told, rows = np.split(values, [self._entries])
        return float(told[0]) if self.centre.vector is None else told, rows

    def steepness_of(self, rows: Indices) -> Floats:
        """Return the lengths of the gradients of these `rows`."""
        lengths: Floats = np.linalg.norm(self._related.slopes[self._entries + rows], axis=1)
        return lengths

    def normals(self, rows: Indices) -> Floats:
        """Return the unit gradients of these `rows` at the centre."""
        offset = self._place - self._variables.encode(self._origin.x)
        slopes = self._related.gradients(offset)[self._entries + rows]
        normals: Floats = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
        return normals

    def is_misleading(self, rows: Indices) -> bool:
        """Whether the difference has proved steep, in the objective or in one of these `rows`."""
        return any(self._share(each, self._steepness, rows) > MISLEADING for each in self._slopes)

    def agrees(self, own: Evaluation, related: Evaluation) -> bool:
        """Whether two results at one far point differ by about as much as those at the centre."""
        change = outputs(related) - outputs(self._origin)
        misses = outputs(own) - self._offset - change
        sizes = np.maximum(abs(change), self._spreads) + 1e-300
        return self._share(misses, sizes, own.rows.watched) < AGREEMENT

    def _share(self, amounts: Floats, sizes: Floats, rows: Indices) -> float:
        """Return the largest share of its size: of the objective as a whole, or of one row."""
        k = self._entries
        of_objective = np.linalg.norm(amounts[:k]) / (np.linalg.norm(sizes[:k]) + 1e-300)
        return float((abs(amounts) / sizes)[k + rows].max(initial=of_objective))
