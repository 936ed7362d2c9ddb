"""The pymoo algorithm: each generation is one `ask` and one `tell` of an `Optimizer`."""

import inspect
import math
import time
import warnings
from collections.abc import Iterator
from functools import cached_property
from numbers import Integral
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.robust import RobustTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput
from scipy.optimize import NonlinearConstraint, OptimizeResult

from esmf import Optimizer
from esmf_pymoo._encoding import ArrayEncoding, Floats, MixedEncoding, encoding_of

# The ceiling on evaluations when no termination is given. pymoo's default termination has the same.
DEFAULT_MAX_EVALUATIONS = 100_000
# esmf's own limit on the number of objectives. It is repeated here since it is no public name.
MOST_OBJECTIVES = 10
# The version of the attributes in a pickle. The `Optimizer` among them has a version of its own.
PICKLE_FORMAT = 1
# The key under which an individual remembers the point that was asked for, should X be changed.
ASKED = "X_asked"

# The keywords that every pymoo algorithm takes. All others go to the `Optimizer`.
PYMOO_KEYWORDS = frozenset(inspect.signature(Algorithm).parameters) - {"kwargs"}
# The options of `Optimizer` that `ESMF` refuses, each with the advice that its error gives.
SET_THROUGH_PYMOO = {
    "rng": "pass seed",
    "combine": "pymoo takes each column of F for an objective, so use minimize_esmf",
    "eq_tol": "pymoo judges feasibility, so set cv_eq's eps in Individual.default_config",
}


class UntilConverged(MaximumFunctionCallTermination):  # type: ignore[misc]
    """The default termination. It is only a ceiling, since the search stops by itself."""


class ESMF(Algorithm):  # type: ignore[misc]
    """The esmf solver as a pymoo algorithm, for one to ten objectives.

    With no termination, it stops once restarts confirm the best value, or once the front is no
    longer improving. With one, it goes on until that termination ends the run.

    Parameters
    ----------
    x0 : array_like or dict, optional
        The start; a dict for a mixed-variable problem. The default is the centre of the bounds,
        and the point nearest to zero for a variable that lacks one.
    sampling : Sampling, Population or array_like, optional
        Points to evaluate first, in place of `x0`. The search learns from all of them and starts
        at the best. Individuals that are already evaluated cost nothing.
    n_samples : int, default 20
        How many points to draw, if `sampling` is an operator.
    batch_size : int, default 1
        The points in one generation. Set it to the number of workers of a parallel runner.
    repair : pymoo.core.repair.Repair, optional
        Applied to each point before it is evaluated. The search learns from the repaired point.
    **options
        The keywords of every pymoo algorithm, such as `termination`, `seed` and `callback`, and
        those of `esmf.Optimizer`, such as `sigma0`, `steps` and `noise`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> result = minimize(get_problem("g6"), ESMF(), ("n_eval", 500), seed=1)
    >>> result.F.round()
    array([-6962.])
    """

    def __init__(
        self,
        x0: Any = None,
        *,
        sampling: Any = None,
        n_samples: int = 20,
        batch_size: int = 1,
        repair: Any = None,
        **options: Any,
    ) -> None:
        if x0 is not None and sampling is not None:
            raise ValueError("x0 and sampling both give the start; pass only one of them.")
        for name, count in (("n_samples", n_samples), ("batch_size", batch_size)):
            if not isinstance(count, Integral) or count < 1:
                raise ValueError(f"{name} must be a whole number, 1 or more, not {count!r}.")
        for name, cure in SET_THROUGH_PYMOO.items():
            if name in options:
                raise TypeError(f"ESMF does not take {name}; {cure}.")
        for_pymoo = {name: options.pop(name) for name in PYMOO_KEYWORDS & options.keys()}
        super().__init__(**{"output": SingleObjectiveOutput(), **for_pymoo})
        self.x0 = x0
        self.sampling = sampling
        self.n_samples = n_samples
        self.batch_size = batch_size
        self.repair = repair
        self._options = options

    def setup(
        self, problem: Any, verbose: Any = False, progress: Any = False, **kwargs: Any
    ) -> Any:
        """Prepare to solve `problem`, as for any pymoo algorithm."""
        if not 1 <= problem.n_obj <= MOST_OBJECTIVES:
            raise ValueError(
                f"ESMF minimises up to {MOST_OBJECTIVES} objectives, but the problem has n_obj="
                f"{problem.n_obj}. Turn some into constraints, or use an algorithm such as NSGA3."
            )
        if problem.n_obj > 1 and type(self.output) is SingleObjectiveOutput:
            self.output: Any = MultiObjectiveOutput()
        if kwargs.get("termination") is None:
            kwargs["termination"] = self.termination or UntilConverged(DEFAULT_MAX_EVALUATIONS)
        super().setup(problem, verbose, progress, **kwargs)
        if not hasattr(self, "_optimizer"):
            raise TypeError(
                f"{type(self).__name__} cannot wrap ESMF, which handles constraints by itself. "
                "Pass ESMF() alone."
            )
        if self.batch_size == 1 and _counts_generations(self.termination):
            warnings.warn(
                "The termination counts generations, but a generation of ESMF is one evaluation, "
                'so the run may end far too soon. Pass ("n_eval", N), or no termination at all; '
                "or set batch_size to the size of a generation.",
                stacklevel=3,
            )
        return self

    def result(self) -> Result:
        """Return pymoo's result. If the search stopped by itself, `message` says why.

        Under noise it holds the recommended point, whose `F`, `G` and `H` are estimates. Their
        standard errors are ``result.opt.get("F_error")``, "G_error" and "H_error". Until the
        noise is known, it holds the best point as measured, with no errors.
        """
        if not hasattr(self, "_optimizer"):  # a snapshot in the history
            return super().result()
        own, best = self._optimizer.result(), self._best
        if own.x.ndim == 2:
            if (own.fun_error > 0).any():
                self.opt: Population = Population(list(self._estimated_front(own)))
        elif (np.hstack([own.get("fun_error", 0.0), *own.get("constr_error", ())]) > 0).any():
            best = self._estimated_individual(own)
            self.opt = Population(best)
        result = super().result()
        if self._optimizer.done:
            result.message = own.message
            result.success = bool(own.success and best is not None and best.feas)
        return result

    def _estimated_front(self, own: OptimizeResult) -> Iterator[Individual]:
        sizes = {"G": self.problem.n_ieq_constr, "H": self.problem.n_eq_constr}
        rows = dict(zip(filter(sizes.get, sizes), own.constr, strict=True))
        for i, x in enumerate(own.x):
            values = {name: table[i] for name, table in rows.items()}
            member = Individual(X=self._encoding.decode(x), F=own.fun[i], **values)
            yield member.set("F_error", own.fun_error[i])

    def _estimated_individual(self, own: OptimizeResult) -> Individual:
        individual = Individual(X=self._encoding.decode(own.x), F=np.array([own.fun]))
        individual.set("F_error", np.array([own.fun_error]))
        sizes = {"G": self.problem.n_ieq_constr, "H": self.problem.n_eq_constr}
        names = [name for name, size in sizes.items() if size]
        for name, values, errors in zip(names, own.constr, own.constr_error, strict=True):
            individual.set(name, values).set(f"{name}_error", errors)
        return individual

    def __getstate__(self) -> dict[str, Any]:
        state = _without_derived(self.__dict__) | {"_format": PICKLE_FORMAT}
        # pymoo hides `history` just while it takes a snapshot for it. A snapshot cannot be
        # resumed, and a copy of all evaluations in each would make a run quadratic.
        if state["history"] is None:
            state.pop("_optimizer", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("_format", 0)) > PICKLE_FORMAT:
            raise ValueError(
                f"The pickled ESMF has format version {version}; upgrade esmf-optimize to read it."
            )
        self.__dict__.update({"repair": None} | _without_derived(state))

    @cached_property
    def _encoding(self) -> ArrayEncoding | MixedEncoding:
        return encoding_of(self.problem)

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        self._encoding = encoding_of(problem)
        self._best: Individual | None = None
        self._has_asked = False
        self._search_seed = np.random.default_rng(self.random_state).integers(2**63)
        self._optimizer = self._new_optimizer(self._start())
        self._samples = None if self.sampling is None else self._draw_samples()

    def _boxed(self) -> NDArray[np.bool_]:
        return np.isfinite(self._encoding.bounds.lb) & np.isfinite(self._encoding.bounds.ub)

    def _start(self) -> Floats | None:
        if self.x0 is not None:
            return self._encoding.encode(self.x0, "x0")
        if (boxed := self._boxed()).all():
            return None
        lower, upper = np.asarray(self._encoding.bounds.lb), np.asarray(self._encoding.bounds.ub)
        start: Floats = np.clip(0.0, lower, upper)
        start[boxed] = lower[boxed] / 2 + upper[boxed] / 2
        return start

    def _new_optimizer(self, start: Floats | None) -> Optimizer:
        options: dict[str, Any] = {
            "restarts": None if isinstance(self.termination, UntilConverged) else "budget",
            "eq_tol": Individual.default_config()["cv_eq"]["eps"],
            "batch_size": self.batch_size,
            "rng": self._search_seed,
            "combine": "pareto" if self.problem.n_obj > 1 else None,
        }
        options |= self._encoding.kinds | self._options
        constraints = _declare_constraints(self.problem)
        return Optimizer(start, self._encoding.bounds, constraints, **options)

    def _kinds(self) -> dict[str, Any]:
        """Return the options that say which values the variables may have."""
        names = "integrality", "steps", "allowed_values", "categorical", "cheap_constraints"
        return self._encoding.kinds | {n: self._options[n] for n in names if n in self._options}

    def _draw_samples(self) -> Population:
        drawn = self.sampling
        if callable(drawn):
            if not self._boxed().all():
                raise ValueError("sampling needs finite bounds to draw from; set them, or give x0.")
            drawn = drawn(self.problem, self.n_samples, random_state=self.random_state)
        elif isinstance(drawn, dict) or (len(drawn) and np.isscalar(drawn[0])):
            drawn = [drawn]
        samples: dict[bytes, Individual] = {}
        for item in drawn:
            x = self._encoding.encode(item.X if isinstance(item, Individual) else item, "sampling")
            if isinstance(item, Individual) and item.F is not None and len(item.F):
                samples[x.tobytes()] = self._known(item)
            else:
                # An untold optimizer reports its start, moved into the bounds and onto the grid.
                x = Optimizer(x, self._encoding.bounds, **self._kinds()).result().x
                samples.setdefault(x.tobytes(), Individual(X=self._encoding.decode(x)))
        if not samples:
            raise ValueError("sampling holds no point; give at least one, or leave it out.")
        return self._repaired(list(samples.values()))

    def _known(self, item: Individual) -> Individual:
        """Return a copy that pymoo will not evaluate again, if it has all its values."""
        known = item.copy(deep=True)
        known.data.pop(ASKED, None)
        if (np.size(item.G), np.size(item.H)) == (
            self.problem.n_ieq_constr,
            self.problem.n_eq_constr,
        ):
            known.evaluated = known.evaluated | {"F", "G", "H"}
        return known

    def _initialize_infill(self) -> Population:
        samples, self._samples = self._samples, None
        return self._infill() if samples is None else samples

    def _infill(self) -> Population:
        self._has_asked = True
        count = self.batch_size
        if isinstance(self.termination, MaximumFunctionCallTermination):
            left = (self.termination.n_max_evals or math.inf) - self.evaluator.n_eval
            count = math.ceil(min(count, left)) if left > 0 else count
        points = self._optimizer.ask(count)
        return self._repaired(
            [Individual(X=self._encoding.decode(x), **{ASKED: x}) for x in points]
        )

    def _repaired(self, individuals: list[Individual]) -> Population:
        fresh = [individual for individual in individuals if not individual.evaluated]
        if self.repair is not None and fresh:
            self.repair.do(self.problem, Population(fresh), random_state=self.random_state)
        return Population(individuals)

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        told = _evaluated(infills)
        if not told:
            raise ValueError("infills is empty; the first tell needs an evaluated population.")
        # pymoo starts its clock at the first ask, but known results may be told before that.
        self.start_time: float = self.start_time or time.time()
        if not self._has_asked:
            start = self._encoding.encode(min(told, key=_rank).X, "infills")
            self._optimizer = self._new_optimizer(start)
        self._advance(infills)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        told = _evaluated(infills)
        for individual in told:
            x = self._encoding.encode(individual.X, "infills")
            values = [each for each in (individual.G, individual.H) if np.size(each)]
            self._optimizer.tell(x, individual.F, values or None, asked=individual.get(ASKED))
            if self._best is None or _rank(individual) < _rank(self._best):
                self._best = individual
        if told:
            self.pop = Population(told)
        if self._optimizer.done:
            self.termination.terminate()

    def _set_optimum(self) -> None:
        feasible = []
        if self.problem.n_obj > 1:
            known = [*(() if self.opt is None else self.opt), *self.pop]
            feasible = [each for each in known if _rank(each)[:2] == (False, 0.0)]
        if feasible:
            self.opt = Population(feasible)[moocore.is_nondominated([each.F for each in feasible])]
        else:
            self.opt = Population(self._best)


def _counts_generations(termination: Any) -> bool:
    """Whether a termination, or one that it holds, has a limit or a period in generations."""
    parts = [*getattr(termination, "criteria", ()), *getattr(termination, "terminations", ())]
    counts = isinstance(termination, MaximumGenerationTermination | RobustTermination)
    return counts or any(map(_counts_generations, parts))


def _without_derived(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an `ESMF`, less those that follow from its problem."""
    return {name: item for name, item in state.items() if name not in ("_encoding", "_constraints")}


def _declare_constraints(problem: Any) -> list[NonlinearConstraint]:
    """Return the limits of G and H. Their values come through `tell`, so there is no function."""
    no_function: Any = None
    slack = Individual.default_config()["cv_ieq"]["eps"]
    blocks = ((problem.n_ieq_constr, -np.inf, slack), (problem.n_eq_constr, 0.0, 0.0))
    return [
        NonlinearConstraint(no_function, np.full(rows, lower), np.full(rows, upper))
        for rows, lower, upper in blocks
        if rows
    ]


def _evaluated(infills: Any) -> list[Individual]:
    told = [infills] if isinstance(infills, Individual) else [] if infills is None else [*infills]
    if any(individual.F is None or not np.size(individual.F) for individual in told):
        raise ValueError(
            "infills holds an individual with no F; call algorithm.evaluator.eval(problem, "
            "infills) before tell. Use NaN for an evaluation that failed."
        )
    return told


def _rank(individual: Individual) -> tuple[bool, float, float]:
    """Return a sort key by pymoo's rule of feasibility, with failed evaluations last."""
    value, violation = individual.F[0], individual.CV[0]
    if not np.isfinite(individual.F).all() or np.isnan(violation):
        return True, 0.0, 0.0
    return False, 0.0 if individual.feas else violation, value
