"""The options of a search, checked once, and the presets that choose the engine's parts."""

import difflib
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.problem.arrays import real_array

# With more objectives than this, a few hundred evaluations say next to nothing about the front.
MOST_OBJECTIVES = 10


@dataclass(frozen=True)
class Preset:
    """The parts that the one loop runs with. Each addition to the paper is one switch."""

    unit_box: bool = True
    adaptive_weights: bool = True
    model_search: bool = True
    aim_inside: bool = True
    adaptive_steps: bool = True
    wide_runs: bool = True
    projection_norm: int = 2
    restarts: int | str = "auto"


# The parts for each value of the option `preset`. "paper" is the published algorithm alone.
PRESETS = {
    "default": Preset(),
    "paper": Preset(
        unit_box=False,
        adaptive_weights=False,
        model_search=False,
        aim_inside=False,
        adaptive_steps=False,
        wide_runs=False,
        projection_norm=1,
        restarts=0,
    ),
}


@dataclass(frozen=True)
class Options:
    """Every option of the search itself; `minimize_esmf` documents them."""

    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    f_target: float | None = None
    tol: float = 1e-8
    eq_tol: Any = 1e-4
    feasibility_tol: float = 1e-8
    preset: str | Preset = "default"
    restarts: int | str | None = None
    x_scale: Any = None
    sigma0: float | None = None
    popsize: int | None = None
    batch_size: int = 1
    integrality: Any = None
    steps: Any = None
    allowed_values: tuple[tuple[float, ...] | None, ...] | None = None
    log_scale: Any = None
    categorical: Any = None
    names: tuple[str, ...] | None = None
    constraint_names: tuple[str, ...] | None = None
    combine: str | None = None
    objective_names: tuple[str, ...] | None = None
    noise: Any = None
    confidence: float = 0.95
    # The paper's constants δ̄, C, β and the factor in ρ(σ) = 1e-4 σ², at its values.
    penalty: float | None = None
    violation_factor: float = 100.0
    beta: float = 0.9
    forcing: float = 1e-4
    violation_norm: str = "l1"
    unrelaxable: str = "projection"
    # For the command line: the format to which each variable is rounded, or "".
    _formats: Sequence[str] | None = None
    # For the optuna sampler: a variable, its switch, and a value of that which turns it off, or
    # NaN. It is also off while the switch is, so the entries of a switch come first.
    _switches: Sequence[tuple[int, int, float]] = ()
    # For the optuna sampler: some results are only estimates, since a pruner ends their trials.
    _has_pruner: bool = False

    parts: Preset = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("maxfev", "maxiter", "maxtime"):
            if isinstance(limit := getattr(self, name), Real) and limit == math.inf:
                object.__setattr__(self, name, None)
        for name in ("names", "constraint_names", "objective_names"):
            object.__setattr__(self, name, _read_names(getattr(self, name), name))
        for name, least in (("maxfev", 1), ("maxiter", 0), ("popsize", 2), ("batch_size", 1)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least))
        for name in ("maxtime", "sigma0", "penalty", "forcing"):
            check_number(getattr(self, name), name, "a positive number", above=0)
        for name in ("tol", "feasibility_tol"):
            check_number(getattr(self, name), name, "zero or positive", above=-math.ulp(0))
        check_number(self.beta, "beta", "between 0 and 1", above=0, below=1)
        check_number(self.violation_factor, "violation_factor", "above 1", above=1)
        if self.f_target != -math.inf:
            check_number(self.f_target, "f_target", "a finite number")
        check_choice(self.violation_norm, "violation_norm", ("l1", "squared"))
        check_choice(self.unrelaxable, "unrelaxable", ("projection", "barrier"))
        if not (np.isfinite(self.eq_tols) & (self.eq_tols >= 0)).all() or not self.eq_tols.size:
            raise ValueError(f"eq_tol must be zero or positive, not {self.eq_tol!r}.")
        check_number(self.confidence, "confidence", "from 0.5 to below 1", 0.5 - math.ulp(0.4), 1)
        object.__setattr__(self, "allowed_values", _read_lists(self.allowed_values))
        object.__setattr__(self, "noise", _read_noise(self.noise))
        object.__setattr__(self, "parts", self._choose_parts())
        if self.noise_is_declared and not self.parts.model_search:
            raise ValueError('noise needs the models of preset="default"; drop one of the two.')
        if self.combine is not None and not self.seeks_front:
            check_choice(self.combine, "combine", ("squares", "abs", "max", "max_abs"))
        self._check_front()

    def _check_front(self) -> None:
        if not self.seeks_front:
            if self.objective_names:
                raise ValueError("objective_names is for several objectives; see minimize_pareto.")
            return
        unfit = {
            "f_target": self.f_target not in (None, -math.inf),
            "preset": not self.parts.model_search,
            "restarts": not self.open_ended,
        }
        for name in filter(unfit.get, unfit):
            raise ValueError(
                f"{name}={getattr(self, name)!r} is not for several objectives. Leave it out."
            )

    def _choose_parts(self) -> Preset:
        if isinstance(self.preset, Preset):
            parts = self.preset
        else:
            check_choice(self.preset, "preset", tuple(PRESETS))
            parts = PRESETS[self.preset]
        if self.penalty is not None:
            parts = replace(parts, adaptive_weights=False)
        if isinstance(self.restarts, str):
            check_choice(self.restarts, "restarts (if not a count)", ("auto", "budget"))
            return replace(parts, restarts=self.restarts)
        count = whole_number(self.restarts, "restarts", 0)
        return parts if count is None else replace(parts, restarts=count)

    @property
    def seeks_front(self) -> bool:
        """Whether the entries of the user's vector are several objectives."""
        return isinstance(self.combine, str) and self.combine == "pareto"

    @property
    def unit_box(self) -> bool:
        """Whether each variable is measured in widths of its box, unless `x_scale` is given."""
        return self.parts.unit_box

    @property
    def runs(self) -> float:
        """The most runs from new places."""
        return self.parts.restarts + 1 if isinstance(self.parts.restarts, int) else math.inf

    @property
    def has_budget(self) -> bool:
        """Whether the user has said how much to spend."""
        limits = self.maxfev, self.maxiter, self.maxtime
        return self.parts.restarts == "budget" or limits != (None, None, None)

    @property
    def noise_is_declared(self) -> bool:
        """Whether the user has declared noise, which allows replicates at the very same point."""
        return self.noise is not None and self.noise is not False

    @property
    def open_ended(self) -> bool:
        """Whether the number of runs is left to the search."""
        return self.runs == math.inf

    @property
    def eq_tols(self) -> Floats:
        """`eq_tol` as a flat array."""
        return real_array(self.eq_tol, "eq_tol").ravel()


# The keywords that `Options` takes.
OPTION_NAMES = tuple(option.name for option in fields(Options) if option.init)
# What other solvers call our options, for the hint that comes with the refusal.
NAMES_ELSEWHERE = {
    "rng": ("random_state",),
    "maxfev": ("n_trials", "n_calls", "n_eval", "maxfun", "max_nfev", "budget"),
    "maxtime": ("timeout",),
    "feasibility_tol": ("catol", "ctol"),
    "tol": ("xtol", "xatol", "fatol", "rhoend", "final_tr_radius"),
    "sigma0": ("rhobeg", "initial_tr_radius"),
    "workers": ("n_jobs",),
    "disp": ("verbose", "iprint"),
}


def read_options(given: Mapping[str, Any], also_known: tuple[str, ...] = ()) -> Options:
    """Check the keywords `given`, where None means the default.

    `also_known` lists the caller's own keywords, to be suggested for a misspelt one.
    """
    for name in given:
        if name not in OPTION_NAMES:
            known = (*(each for each in OPTION_NAMES if each[0] != "_"), "rng", "seed", *also_known)
            close = [ours for ours in known if name in NAMES_ELSEWHERE.get(ours, ())]
            close = close or difflib.get_close_matches(name, known, n=1, cutoff=0.75)
            cure = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
            raise TypeError(f"Unknown option {name!r}. {cure}")
    return Options(**{name: value for name, value in given.items() if value is not None})


def _read_names(names: Any, argument: str) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if isinstance(names, Set) or not all(isinstance(name, str) and name.strip() for name in listed):
        raise TypeError(f"{argument} must be a list of non-empty strings, not {names!r:.80}.")
    return tuple(map(str, listed)) or None


def _read_lists(lists: Any) -> tuple[tuple[float, ...] | None, ...] | None:
    if lists is None:
        return None
    cure = "allowed_values needs, for each variable, None or a list of finite numbers"
    if isinstance(lists, str | Mapping) or not np.iterable(lists):
        raise TypeError(f"{cure}, not {lists!r:.60}.")
    found: list[tuple[float, ...] | None] = []
    for i, each in enumerate(lists):
        listed = list(each) if np.iterable(each) and not isinstance(each, str) else []
        if each is not None and not (
            listed and all(isinstance(value, Real) and math.isfinite(value) for value in listed)
        ):
            raise ValueError(f"{cure}, but entry {i} is {each!r:.60}.")
        found.append(tuple(sorted({float(value) + 0.0 for value in listed})) or None)
    return tuple(found)


def _read_noise(noise: Any) -> bool | Floats | None:
    if noise is None or isinstance(noise, bool | np.bool_):
        return None if noise is None else bool(noise)
    cure = "noise must be None, True, False, or standard deviations that are zero or positive"
    if np.asarray(noise, dtype=object).ndim > 1 or np.asarray(noise).dtype.kind not in "fiu":
        raise ValueError(f"{cure}, not {noise!r:.60}.")
    deviations = real_array(noise, "noise").ravel()
    if not deviations.size or not (np.isfinite(deviations) & (deviations >= 0)).all():
        raise ValueError(f"{cure}, not {noise!r:.60}.")
    return deviations if deviations.any() else False


def make_generator(rng: Any, seed: Any) -> np.random.Generator:
    """Return a generator of our own, so that nobody else's draws can change a search."""
    if rng is not None and seed is not None:
        raise TypeError("rng and seed mean the same thing; give only one of them.")
    source = seed if rng is None else rng
    if isinstance(source, np.random.RandomState):
        source = source.randint(2**32, size=4, dtype=np.uint32)
    try:
        return np.random.default_rng(np.random.default_rng(source).integers(2**63, size=2))
    except (TypeError, ValueError):
        raise ValueError(
            f"{'seed' if rng is None else 'rng'} must be a non-negative integer or a numpy "
            f"Generator, not {source!r}."
        ) from None


def whole_number(value: Any, name: str, least: int) -> int | None:
    """Return `value` as an int. Floats such as 1e4 pass, and None stays None."""
    if value is None:
        return None
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if not whole or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def check_number(
    value: Any, name: str, wanted: str, above: float = -math.inf, below: float = math.inf
) -> None:
    """Refuse a `value` that is neither None nor a number strictly between the limits."""
    if value is not None and not (isinstance(value, Real) and above < float(value) < below):
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
