"""What the nearness problems share: their answer, their operator and their accuracy.

Each minimises half the square of a distance d. A duality gap g in that objective moves the distance by about g/d, so

    the gap that makes d accurate to eps is eps·d,

and a small distance needs a smaller gap than the caller's eps.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from framework.api import solve
from framework.model.algorithm import Algorithm
from framework.model.arrays import Array
from framework.model.errors import InputError, require_number
from framework.model.layout import Layout
from framework.model.operators import Operator, bind
from framework.model.problem import Omega, Problem
from framework.model.quadratic import QuadraticTerm, probe
from framework.model.result import Callback, Iteration, Result, Status
from framework.registry import make_algorithm
from framework.solver.linalg import power_of_two
from framework.solver.options import Limits
from framework.solver.termination import STALLS, judged

# The objective is a difference of terms as large as the problem's constant, so rounding hides a smaller share of that.
_LEAST_VISIBLE_GAP = 1e-15
_MOST_TIGHTENING = 1e-3  # eps is never multiplied by less

MethodName = Literal["semismooth_newton", "interior_point", "none"]


@dataclass(frozen=True, eq=False)
class Nearest:
    """The answer of `nearest_correlation` or `nearest_covariance`. It prints as a short summary.

    Attributes
    ----------
    matrix : ndarray or DataFrame, shape (n, n)
        The nearest valid matrix. It is a DataFrame with the input's labels if the input was one.
    distance : float
        ‖weights∘(matrix − input)‖_F. For covariances it is the distance between the correlations.
    result : Result
        The solver's result, for the problem with its data scaled to about 1. Its `status` says whether the matrix is
        the nearest, or only a valid one.
    method : {"semismooth_newton", "interior_point", "none"}
        The method that gave the result; "none" for an input that was valid already.
    """

    matrix: Any = field(repr=False)
    distance: float
    result: Result
    method: MethodName = field(default="interior_point", kw_only=True)

    def __repr__(self) -> str:
        head = f"A matrix of order {len(self.matrix)} at the distance {self.distance:.7g}"
        return f"{head}, {self.result!r}\n  method     {self.method}"


@dataclass(frozen=True, eq=False, repr=False)
class NearestEDM(Nearest):
    """The answer of `nearest_edm`. It prints as a short summary.

    Attributes
    ----------
    matrix : ndarray or DataFrame, shape (n, n)
        The squared distances between the points. It is a DataFrame with the input's labels if the input was one.
    distance : float
        ‖weights∘(matrix − input)‖_F, in the units of the squared distances.
    result : Result
        The solver's result, for the problem with its data scaled to about 1.
    points : ndarray or DataFrame, shape (n, dimension)
        One point a row, about their centroid, with the axes in order of falling variance.
    method : str
        Always "interior_point".
    """

    points: Any = field(repr=False)


@dataclass(frozen=True, eq=False)
class LeastSquares(Operator):
    """The Hessian of a sum of squares, on packed vectors. It is convex by construction, so it needs no check.

    `nearby` is a cheaper operator that resembles it, and preconditions the inner iteration.
    """

    apply: Callable[[Array], Array]
    nearby: Omega

    def _bind(self, layout: Layout) -> QuadraticTerm:
        assert self.nearby is not None
        # The image of one fixed vector, rounded to single precision, identifies Ω in the problem's fingerprint.
        sample = self.apply(probe(layout, 0)).astype(np.float32).astype(np.float64)
        return replace(bind(self.nearby, layout), apply=self.apply, exact=False, data=(sample,))


def tightened_eps(eps: float, least_distance: float, problem: Problem) -> float:
    """The accuracy that makes a distance accurate to `eps`, where the objective is half its square.

    That is eps times a lower bound on the distance, but between eps/1000 and eps, and no less than rounding allows.
    """
    wanted_gap = eps * max(least_distance, _MOST_TIGHTENING)
    visible_gap = _LEAST_VISIBLE_GAP * problem.constant
    return min(eps, max(wanted_gap, visible_gap))


def solve_for_distance(
    problem: Problem, least_distance: float, progress: Callback | None, options: dict[str, Any]
) -> Result:
    """Solve by the interior-point method, at the `tightened_eps`. `progress` is called before any other callback.

    A run that stalls short of the tightened accuracy is still `optimal` if it meets the caller's.
    """
    _refuse_digits(options)
    eps = require_number("eps", options.get("eps", Limits.eps), above=0)
    callbacks = [callback for callback in (progress, options.get("callback")) if callback is not None]

    def call_each(iteration: Iteration) -> None:
        for callback in callbacks:
            callback(iteration)

    overrides: dict[str, Any] = {
        "eps": tightened_eps(eps, least_distance, problem),
        "callback": call_each if callbacks else None,
    }
    result = solve(problem, **(options | overrides))
    if result.status in STALLS and judged(result.status, result.errors, eps) is Status.OPTIMAL:
        return replace(result, status=Status.OPTIMAL, message="")
    return result


def is_practical(options: dict[str, Any]) -> bool:
    """Whether the algorithm that these keywords of `solve` select can do without a start on the central path."""
    algorithm = options.get("algorithm", "predictor_corrector")
    if not isinstance(algorithm, Algorithm):
        algorithm = make_algorithm(algorithm)
    return bool(algorithm.practical)


def check_options(options: dict[str, Any]) -> None:
    """Raise InputError for keywords that `solve` would refuse, by solving a trivial problem with them.

    A valid input needs no solve, and a mistake in the options would otherwise show only at the first invalid one.
    """
    _refuse_digits(options)
    options = options | {"callback": None}
    if options.get("start") == "given":
        options["start"] = "auto"  # the trivial problem has no start of its own
    solve(Problem(np.zeros(1), free=[0]), **options)


def _refuse_digits(options: dict[str, Any]) -> None:
    if options.get("digits") is not None:
        raise InputError("digits is for solve. A nearest matrix is found in doubles; use eps for its accuracy.")


def typical_size(values: Array) -> float:
    """The power of two nearest to the root mean square of the positive values, or 1 if there are none."""
    positive = values[values > 0]
    if not positive.size:
        return 1.0
    return float(power_of_two(np.sqrt(np.mean(positive**2))))
