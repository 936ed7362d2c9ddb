"""How σ changes in Step 3. The proofs let it grow on success, and fall by any bounded factor."""

from typing import Protocol

from esmf.strategy.state import State

# The default preset's factor on σ after a generation in which no offspring beat the iterate. It
# shortens a step that is too long in fewer generations than the paper's β does.
HOPELESS_BETA = 0.6


class StepSizeRule(Protocol):
    """A rule for the next step size σ_{k+1}."""

    def after_success(self, state: State, path_factor: float) -> float:
        """Return σ_{k+1} after a success, where CMA-ES would multiply its own by `path_factor`."""

    def after_failure(self, state: State) -> float:
        """Return σ_{k+1} after an unsuccessful iteration."""


class PaperStepSize:
    """max(σ_k, σ_k^ES) on success, where σ^ES is CMA-ES's own sequence; and β σ_k on failure."""

    def __init__(self, sigma: float) -> None:
        self._sigma_es = sigma

    def after_success(self, state: State, path_factor: float) -> float:
        """Return to the step size of CMA-ES, if failures have taken σ below it."""
        self._sigma_es *= path_factor
        return max(state.sigma, self._sigma_es)

    def after_failure(self, state: State) -> float:
        """Return β σ."""
        return state.options.beta * state.sigma


class FastStepSize:
    """The rule for a run whose search steps set σ too, so that σ^ES cannot be kept apart."""

    def after_success(self, state: State, path_factor: float) -> float:
        """Let σ grow as that of CMA-ES would."""
        return state.sigma * max(1.0, path_factor)

    def after_failure(self, state: State) -> float:
        """Return β σ, or less if no offspring had a lower merit than the iterate."""
        beta = state.options.beta
        return state.sigma * (min(beta, HOPELESS_BETA) if state.hopeless else beta)
