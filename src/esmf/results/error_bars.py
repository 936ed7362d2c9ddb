"""The standard errors that a result states for its outputs, or NaN where they are not known yet.

The search steers by errors from models whose noise level was fitted to the same few values. That
serves for choosing points, but early on it claims far too much. So the stated errors are checked
here, and nothing in this file affects the path of a search.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist, pdist, squareform

from esmf._types import Floats, Indices
from esmf.campaign.context import Context
from esmf.campaign.verdict import Verdict
from esmf.data.ledger import Evaluation, Ledger
from esmf.data.purpose import Purpose
from esmf.explore.training_data import MOST_CONSTRAINTS
from esmf.models.error_bounds import calibrated_errors
from esmf.models.gaussian_process import Sample
from esmf.models.regressor import DECLARED_REPLICATES
from esmf.options import Options
from esmf.results.description import Description
from esmf.results.history_model import HistoryModel

UNTESTED = "No test for noise has been made yet, so no error is stated."
NOT_KNOWN = (
    "The noise is not known yet, so the values may be lucky ones and no error is stated. More "
    "results will show it, above all repeats."
)
# The noise can be estimated once there are this many replicates.
FEWEST_REPLICATES = 2
# With fewer, it takes this many more results than a plane through them has coefficients.
FEWEST_SPARE_RESULTS = 5
# Points this near each other, in box widths, are replicates.
REPLICATE = 1e-6
# From this many times n + 5 results on, the errors of the search's own models need no check.
WELL_FOUNDED = 10
# A search that meets noise has tested for it within this many times n + 5 evaluations.
TESTED_BY = 3
# A check takes this many of the nearest results, since its cost grows with their cube.
MOST_RESULTS = 200
# An output that a plane fits to this share of its range is a formula, and has no noise.
EXACT = 1e-10
# One result counts for at most this many usual ones, which keeps the check well conditioned.
MOST_WEIGHT = 1e4


class ErrorBars:
    """Calibrated errors for estimates at evaluated points.

    The `declared` deviation of an output is zero or NaN if the user gave none.
    """

    def __init__(self, history: Any, about: Description) -> None:
        self._measured = HistoryModel(history, about)
        self._size = int(np.count_nonzero(about.lower < about.upper))

    @property
    def are_few(self) -> bool:
        """Whether the results are so few that the search's own errors need a check."""
        return bool(self._measured.is_usable.sum() < WELL_FOUNDED * (self._size + 5))

    def of(
        self, values: Floats, at: Indices, estimates: Floats, declared: float, weights: Floats
    ) -> Floats:
        """Return the errors of the `estimates` of one output `at` these places in the history."""
        z, declared = self._measured.z, float(np.nan_to_num(declared))
        used = np.flatnonzero(self._measured.is_usable & np.isfinite(values))
        distances = cdist(z[used], z[at]).min(1)
        used = np.union1d(at, used[np.argsort(distances, kind="stable")[:MOST_RESULTS]])
        z, values, rows = z[used], values[used], np.searchsorted(used, at)
        if not (declared or self._show_the_noise(z)):
            return np.full(at.size, np.nan)
        if not z.size:  # All the results are replicates.
            return np.full(at.size, (declared or values.std(ddof=1)) / weights[used].sum() ** 0.5)
        if used.size == 1 or self._is_exact(z, values):  # There is no scatter to learn from.
            return declared / np.sqrt(weights[at])
        repeats = DECLARED_REPLICATES * (declared > 0)
        sample = Sample(z, values[:, None], weights[used], repeats, repeats * declared**2)
        try:
            return calibrated_errors(sample, rows, estimates)
        except (np.linalg.LinAlgError, ValueError):  # The values have overflowed.
            return np.full(at.size, np.nan)

    def _show_the_noise(self, z: Floats) -> bool:
        replicates = np.tril(squareform(pdist(z)) <= REPLICATE, -1).any(1).sum()
        return bool(replicates >= FEWEST_REPLICATES or len(z) > self._size + FEWEST_SPARE_RESULTS)

    @staticmethod
    def _is_exact(z: Floats, values: Floats) -> bool:
        """Whether the `values` lie on a plane, although they need not."""
        terms, rises = np.column_stack([np.ones(len(z)), z]), values - values[0]
        coefficients, _, rank, _ = np.linalg.lstsq(terms, rises)
        is_plane = abs(terms @ coefficients - rises).max() <= EXACT * np.ptp(values)
        return bool(is_plane and rank < len(z))


def stated_errors(
    result: Any, about: Description, verdict: Verdict, ledger: Ledger, context: Context
) -> tuple[Floats, str]:
    """Return the errors of the objective and of each row, and the reason for any that is NaN."""
    errors, estimate, noise = np.zeros(1 + len(about.row_names)), verdict.estimate, context.noise
    if verdict.answer is None or not verdict.answer.valid:
        return errors, ""
    at = np.array([verdict.answer.index])
    outputs = np.append(0, 1 + ledger.evaluations[at[0]].rows.watched)
    if estimate is None:
        if verdict.success or noise.was_tested or _needs_no_test(ledger, about):
            return errors, ""
        errors[outputs] = np.nan
        return errors, UNTESTED
    errors[outputs] = estimate.errors
    if not verdict.is_noisy:
        return errors, ""

    history, bars = result["history"], ErrorBars(result["history"], about)
    labels = ["fun", *about.columns[len(about.names) :]]
    values = np.concatenate([[result["fun"]], *result["constr"]])
    declared = np.full(outputs.size, np.nan) if noise.declared is None else noise.declared
    # With no twins to go by, an output is exact only if the user says so, or if it is a row
    # that just says pass or fail.
    may_be_noisy = (declared if noise.levels is None else noise.levels) != 0
    for k in np.flatnonzero(np.isnan(declared[1:]) & (noise.levels is None)).tolist():
        may_be_noisy[1 + k] = not about.has_two_values(result, outputs[1 + k] - 1)
    tightest = np.argsort(np.divide(*about.margins(result)[1:])[outputs[1:] - 1], kind="stable")
    order = [k for k in (0, *(1 + tightest)) if may_be_noisy[k]]
    for rank, k in enumerate(order):
        i = outputs[k]
        is_modelled = math.isfinite(estimate.regret) and errors[i] > 0
        # A model of a combination would estimate its mean, and not the combination of the mean.
        if rank > MOST_CONSTRAINTS or (k == 0 and context.options.combine):
            errors[i] = errors[i] if is_modelled else np.nan
        elif bars.are_few or not is_modelled:
            weights = _weights(ledger, declared[0]) if k == 0 else np.ones(len(history["fun"]))
            (checked,) = bars.of(history[labels[i]], at, values[[i]], declared[k], weights)
            errors[i] = np.maximum(checked, errors[i] * is_modelled)
    return errors, NOT_KNOWN * bool(np.isnan(errors).any())


def with_stated_errors(
    members: Sequence[Evaluation],
    history: Any,
    about: Description,
    ledger: Ledger,
    options: Options,
    success: bool,
) -> tuple[list[Evaluation], str]:
    """Return the `members` of a front with their errors checked, and the reason for any NaN."""
    if not members:
        return [], ""
    estimates = np.array([each.vector for each in members])
    if members[0].error is None:
        has_replicate = any(each.purpose is Purpose.REPLICATE for each in ledger.evaluations)
        was_tested = options.noise is False or has_replicate
        if success or was_tested or _needs_no_test(ledger, about):
            return list(members), ""
        errors, reason = np.full(estimates.shape, np.nan), UNTESTED
    else:
        errors, bars = np.array([each.error for each in members]), ErrorBars(history, about)
        noise = options.noise if isinstance(options.noise, np.ndarray) else 0.0
        declared = noise * np.ones(len(about.objectives))
        at, weights = np.array([each.index for each in members]), _weights(ledger, declared)
        for k in np.flatnonzero(errors.any(0) & bars.are_few).tolist():
            checked = bars.of(history.vectors[:, k], at, estimates[:, k], declared[k], weights)
            errors[:, k] = np.maximum(checked, errors[:, k])
        reason = NOT_KNOWN * bool(np.isnan(errors).any())
    return [replace(each, error=e) for each, e in zip(members, errors, strict=True)], reason


def _needs_no_test(ledger: Ledger, about: Description) -> bool:
    """Whether the search has gone on for so long that any noise would have made it test."""
    own = sum(each.purpose is not Purpose.GIVEN for each in ledger.evaluations)
    return bool(own >= TESTED_BY * (np.count_nonzero(about.lower < about.upper) + 5))


def _weights(ledger: Ledger, declared: Floats | float) -> Floats:
    """Return how many results with the `declared` noise each evaluation is worth."""
    usual = float(np.mean(np.square(declared)))
    errors = (each.error if usual > 0 else None for each in ledger.evaluations)
    weights = [1.0 if error is None else usual / np.mean(error**2) for error in errors]
    return np.clip(weights, 1 / MOST_WEIGHT, MOST_WEIGHT)
