"""The sampling distribution of CMA-ES and its adaptation.

Formulas and constants are those of N. Hansen, "The CMA Evolution Strategy: A Tutorial". The
caller owns the mean and the step size, and supplies the steps that were really taken.
"""

import math

import numpy as np

from esmf._types import Floats

# With more variables than this, a full covariance learns too slowly to repay its n² cost, so only
# its diagonal is kept.
MAX_FULL_COVARIANCE = 200
# The ceiling on the covariance's condition number. Beyond it, rounding swamps the small
# eigenvalues.
MAX_CONDITION = 1e14


def default_popsize(n: int) -> int:
    """Return λ = 4 + ⌊3 ln n⌋."""
    return 4 + int(3 * math.log(n))


class Cma:
    """A zero-mean normal distribution that learns from ranked steps.

    Parameters
    ----------
    n, popsize : int
    active : bool
        Also shrink the distribution along the worst steps.

    Attributes
    ----------
    reach, widest : float
        The typical length of a direction, and the largest standard deviation of a coordinate.
    """

    def __init__(self, n: int, popsize: int, active: bool = False) -> None:
        self.n, self.popsize, self.parents = n, popsize, popsize // 2
        self.diagonal = n > MAX_FULL_COVARIANCE
        raw = math.log((popsize + 1) / 2) - np.log(np.arange(1, popsize + 1))
        self.weights: Floats = raw[: self.parents] / raw[: self.parents].sum()
        self.mu_eff = mu_eff = 1 / float(self.weights @ self.weights)

        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        # A diagonal has n entries to learn rather than n², so it may learn faster.
        speed = (n + 2) / 3 if self.diagonal else 1
        self.c_1 = speed * 2 / ((n + 1.3) ** 2 + mu_eff)
        self.c_mu = min(
            1 - self.c_1, speed * 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        )
        self._expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self._rank_weights = self.weights
        if active and self.c_mu > 0:
            self._rank_weights = np.concatenate([self.weights, self._negative(raw[self.parents :])])

        self.covariance: Floats = np.ones(n) if self.diagonal else np.eye(n)
        self.path_sigma, self.path_c = np.zeros(n), np.zeros(n)
        self._basis = None if self.diagonal else np.eye(n)
        self._lengths = np.ones(n)
        self.reach, self.widest = math.sqrt(n), 1.0
        self._updates = self._moves = 0
        # The covariance moves slowly in high dimension, so its decomposition can wait.
        self._refresh_gap = max(1, int(1 / (10 * n * (self.c_1 + self.c_mu))))

    def _negative(self, raw: Floats) -> Floats:
        """Return the negative weights of the worst steps, from their `raw` ones."""
        mu_eff = raw.sum() ** 2 / (raw @ raw)
        total = min(
            1 + self.c_1 / self.c_mu,
            1 + 2 * mu_eff / (self.mu_eff + 2),
            (1 - self.c_1 - self.c_mu) / (self.n * self.c_mu),
        )
        negative: Floats = total * raw / -raw.sum()
        return negative

    def _measure(self) -> None:
        variances = (self.covariance if self.diagonal else self.covariance.diagonal()).tolist()
        self.reach, self.widest = abs(sum(variances)) ** 0.5, abs(max(variances)) ** 0.5

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` directions, shape (count, n)."""
        scaled = rng.standard_normal((count, self.n)) * self._lengths
        return scaled if self._basis is None else scaled @ self._basis.T

    def whiten(self, steps: Floats) -> Floats:
        """Return C^(-1/2) times each step."""
        if self._basis is None:
            return steps / self._lengths
        return (steps @ self._basis / self._lengths) @ self._basis.T

    def shorten(self, steps: Floats) -> Floats:
        """Return `steps`, cutting any that a projection has made too long to be a likely sample."""
        longest = math.sqrt(self.n) + 2 * self.n / (self.n + 2) + 1
        lengths = np.linalg.norm(self.whiten(steps), axis=1, keepdims=True)
        shortened: Floats = steps * (longest / np.maximum(lengths, longest))
        return shortened

    def update(self, steps: Floats, moved: bool = True) -> float:
        """Learn from `steps`, shape (λ, n), best first. Return the path-length factor for σ.

        The evolution paths are the track of the mean, so they take no part unless it `moved`.
        Fed with refused steps, they stretch the distribution towards what keeps failing.
        """
        c_1 = self.c_1 * moved
        factor, lost = self._extend_paths(steps) if moved else (1.0, 0.0)
        weights = self._rank_weights[: len(steps)].copy()
        steps = steps[: len(weights)]
        kept = 1 - c_1 * (1 - lost) - self.c_mu * weights.sum()
        if len(weights) > self.parents:
            squares = np.square(self.whiten(steps[self.parents :])).sum(axis=1)
            weights[self.parents :] *= self.n / np.maximum(squares, 1e-12)
        rank_one: Floats
        if self.diagonal:
            rank_one, rank_mu = self.path_c**2, weights @ steps**2
        else:
            rank_one, rank_mu = np.outer(self.path_c, self.path_c), (steps.T * weights) @ steps
        self.covariance = kept * self.covariance + c_1 * rank_one + self.c_mu * rank_mu
        self._updates += 1
        if self._updates % self._refresh_gap == 0:
            self._decompose()
        self._measure()
        return factor

    def axis_factors(self, steps: Floats) -> Floats:
        """Return the factor by which `steps`, best first, call for each coordinate to be scaled.

        This is the rank-μ part of Akimoto and Hansen's diagonal decoding. It learns n scales
        much faster than the covariance can, and gives way once that has found correlations.
        """
        n, mu_eff, weights = self.n, self.mu_eff, self._rank_weights
        squares = self.whiten(steps[: weights.size]) ** 2
        squares[self.parents :] *= n / np.maximum(squares[self.parents :].sum(1)[:, None], 1e-12)
        evidence = mu_eff + 1 / mu_eff - 2 + self.popsize / (2 * self.popsize + 10)
        rate = min(evidence / (4 * (n + 1) ** 0.75 + mu_eff / 2), 1.0)
        damping = max(1.0, self._lengths.max() / self._lengths.min() - 1)
        logs = rate * (weights @ (squares - 1)) / (2 * damping)
        factors: Floats = np.exp(logs - logs.mean())
        return factors

    @property
    def size(self) -> float:
        """The geometric mean of the principal standard deviations."""
        return float(np.exp(np.log(self._lengths).mean()))

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each coordinate."""
        return np.sqrt(np.abs(self.covariance if self.diagonal else self.covariance.diagonal()))

    def _extend_paths(self, steps: Floats) -> tuple[float, float]:
        """Return the factor for σ, and the variance that a paused `path_c` has lost."""
        self._moves += 1
        mean = self.weights @ steps[: self.parents]
        c_s, c_c = self.c_sigma, self.c_c
        self.path_sigma *= 1 - c_s
        self.path_sigma += math.sqrt(c_s * (2 - c_s) * self.mu_eff) * self.whiten(mean)
        length = math.sqrt(self.path_sigma @ self.path_sigma) / self._expected_length
        # While σ is far too small, a growing path must not also stretch the covariance.
        steady = length / math.sqrt(1 - (1 - c_s) ** (2 * self._moves)) < 1.4 + 2 / (self.n + 1)
        self.path_c *= 1 - c_c
        self.path_c += steady * math.sqrt(c_c * (2 - c_c) * self.mu_eff) * mean
        return math.exp(min(1.0, c_s / self.d_sigma * (length - 1))), (not steady) * c_c * (2 - c_c)

    def _decompose(self) -> None:
        if self.diagonal:
            variances = self.covariance
        else:
            variances, self._basis = np.linalg.eigh(self.covariance)
        lift = max(variances.max() / MAX_CONDITION, 1e-200) - variances.min()
        if lift > 0:
            variances = variances + lift
            self.covariance = self.covariance + lift * (1 if self.diagonal else np.eye(self.n))
        self._lengths = np.sqrt(variances)
