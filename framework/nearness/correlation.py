"""The nearest correlation matrix: the choice of a method, and an answer that meets the constraints exactly.

For an input G and weights H, the problem is

    minimise   ‖H∘(X − G)‖_F
    subject to Xᵢᵢ = 1,   Xᵢⱼ = Gᵢⱼ for each fixed entry,   X ⪰ min_eigenvalue·I.

The methods work on Z = X − min_eigenvalue·I ⪰ 0, as `task.py` sets out. There are three cases:

1. G with a unit diagonal is already valid, and is its own answer.
2. The weights are Hᵢⱼ = dᵢdⱼ, and the caller asked for nothing that only the interior-point method has. The semismooth
   Newton method of `dual_solve.py` runs.
3. In any other case, or if that method stalls, the interior-point method runs.

Either method meets the equations only to its accuracy, so `exact.py` then corrects the answer.
"""

import time
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from framework.model.arrays import Array
from framework.model.errors import InputError, InputWarning
from framework.model.memory import require_memory, within_memory
from framework.model.problem import Point, Problem
from framework.model.result import Callback, Result, Status
from framework.nearness.common import MethodName, Nearest, check_options, is_practical, solve_for_distance
from framework.nearness.dual_solve import solve_dual
from framework.nearness.exact import eigenvalue_noise, least_eigenvalue_over_noise, with_diagonal, with_entries
from framework.nearness.face import NO_VALID_MATRIX
from framework.nearness.inputs import InputMatrix, checked_input
from framework.nearness.projection import Projection
from framework.nearness.start import central_start, warm_start
from framework.nearness.task import Task, correlation_task
from framework.solver.options import Limits
from framework.solver.termination import evaluate

_NEARLY_ZERO_OBJECTIVE = 1e-3  # below this, the known entries may not need to move at all
_UNIT_DIAGONAL_TOLERANCE = 0.02  # a diagonal this near to 1 is that of correlations
_LARGEST_IMPLIED_CORRELATION = 2.0  # an invalid covariance matrix may imply correlations up to this
_PEAK_MATRICES = 12  # matrices alive at the peak of the semismooth method
_LEAST_TIME_LIMIT = 1e-9  # seconds; a time limit must be positive, even when it is used up
_LIMIT_OPTIONS = {field.name for field in fields(Limits)}  # the options that both methods take
_NONE_MEANS_ABSENT = {"kernel", "step", "theta", "tau", "callback"}


def correlation_problem(G: Any, weights: Any = None, fixed: Any = None, min_eigenvalue: float = 0.0) -> Problem:
    """The problem that `nearest_correlation` solves, for use with `solve` or in a study.

    Parameters
    ----------
    G : array_like or DataFrame, shape (n, n)
        The symmetric input. NaN marks an unknown entry.
    weights : array_like, shape (n, n) or (n,), optional
        Nonnegative weights, or a vector w for the weights √(wᵢwⱼ). By default all are 1.
    fixed : array_like of bool, shape (n, n), optional
        The entries to keep exactly. By default there are none.
    min_eigenvalue : float, default 0.0
        A lower bound on the eigenvalues, from 0 to below 1.

    Returns
    -------
    Problem
        Its variable is the correlation matrix less min_eigenvalue·I, and its objective is half the squared distance,
        with the weights scaled to about 1. Without fixed entries it has a strictly feasible start. If the fixed entries
        hold a singular submatrix, the variable is a smaller matrix that spans the face of the cone which they allow.

    Raises
    ------
    InputError
        If an argument is malformed, or a fully fixed submatrix shows that no valid matrix has the fixed entries.
    """
    data = checked_input(G, weights, labels=None)
    task = correlation_task(data, fixed, min_eigenvalue)
    start = None if task.has_fixed else central_start(task.target, task.W)
    return task.problem(task.V, start)


@within_memory("The nearest correlation matrix")
def nearest_correlation(
    G: Any,
    weights: Any = None,
    fixed: Any = None,
    min_eigenvalue: float = 0.0,
    *,
    labels: Sequence[Any] | None = None,
    progress: Callback | None = None,
    **options: Any,
) -> Nearest:
    """The correlation matrix that minimises ‖weights∘(matrix − G)‖_F.

    Parameters
    ----------
    G : array_like or DataFrame, shape (n, n)
        The symmetric input, with any diagonal. NaN marks an unknown entry, which has weight 0 and is filled in. An
        entry that only one triangle gives counts for both.
    weights : array_like, shape (n, n) or (n,), optional
        Nonnegative weights, or a vector w for the weights √(wᵢwⱼ). By default all are 1.
    fixed : array_like of bool, shape (n, n), optional
        The entries to keep exactly. A mark in either triangle fixes the pair. By default there are none.
    min_eigenvalue : float, default 0.0
        A lower bound on the eigenvalues, from 0 to below 1. Set one if you need a Cholesky factor.
    labels : sequence, optional
        Names for the rows in messages. The default is the index of a DataFrame, or else 0, 1, ….
    progress : callable, optional
        Is called with an `Iteration` for each row of the trace, whichever method runs.
    **options
        The keywords of `solve`. Any but `eps`, `max_steps`, `time_limit` and `threads` selects the interior-point
        method; `callback` does so too.

    Returns
    -------
    Nearest
        The `matrix`, which is a DataFrame if G was one, its `distance` from G, the `method`, and the solver's `result`.
        If a limit or a stall stopped the solve, `result.status` says so, and the matrix is valid but not the nearest.

    Raises
    ------
    InputError
        If an argument is malformed, G is not symmetric, or no valid matrix has the fixed entries.

    Warns
    -----
    InputWarning
        If G looks like a covariance matrix. Use `nearest_covariance` for one.

    Notes
    -----
    The semismooth Newton method runs if the weights are equal or of the form wᵢwⱼ, and no entry is unknown. The
    interior-point method runs in every other case, and also if the fixed entries hold a singular submatrix, or if the
    semismooth method stalls.

    Examples
    --------
    >>> import framework as fw
    >>> near = fw.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> print(near.matrix.round(4))
    [[1.     0.7607 0.1573]
     [0.7607 1.     0.7607]
     [0.1573 0.7607 1.    ]]
    >>> round(near.distance, 4), near.method
    (0.5278, 'semismooth_newton')
    """
    data = checked_input(G, weights, labels)
    task = correlation_task(data, fixed, min_eigenvalue)
    if _looks_like_covariances(data):
        warnings.warn(
            "The diagonal is not 1, and this looks like a covariance matrix. nearest_correlation takes its entries as "
            "correlations; fw.nearest_covariance scales them first and keeps the variances.",
            InputWarning,
            stacklevel=3,
        )
    nearest = solve_task(task, progress, options)
    return replace(nearest, matrix=data.labelled(nearest.matrix))


def solve_task(task: Task, progress: Callback | None, options: dict[str, Any]) -> Nearest:
    """As `nearest_correlation`, but for checked data. The matrix of the answer is a plain array."""
    start_time = time.perf_counter()
    require_memory(_PEAK_MATRICES * task.target.size, f"A matrix of order {task.data.n:,} is too large: it")
    spectrum = Projection.of(task.target.copy())
    noise = eigenvalue_noise(task.data.n, spectrum.values[-1] + task.min_eigenvalue)
    is_valid_already = spectrum.values[0] >= -noise

    method: MethodName
    if is_valid_already:
        check_options(options)
        Z = task.target.copy()
        result = _result_for_valid_input(task, start_time)
        method = "none"
    else:
        result, method = _run_method(task, spectrum, progress, options, start_time)
        del spectrum  # frees the n × n eigenvectors
        Z, result = _exactly_feasible(task, result)

    np.fill_diagonal(Z, 1.0)  # X = Z + min_eigenvalue·I
    return Nearest(Z, task.data.distance(Z), result, method=method)


def _looks_like_covariances(data: InputMatrix) -> bool:
    """Whether the diagonal is not 1, and the entries are about as small as such variances would allow."""
    variances = np.where(data.known.diagonal(), data.values.diagonal(), 1.0)
    if np.abs(variances - 1).max() <= _UNIT_DIAGONAL_TOLERANCE:
        return False
    if variances.min() < 0 or not variances.any():
        return False
    is_plausible = data.values**2 <= _LARGEST_IMPLIED_CORRELATION**2 * np.outer(variances, variances)
    return bool(is_plausible.all())


def _run_method(
    task: Task, spectrum: Projection, progress: Callback | None, options: dict[str, Any], start_time: float
) -> tuple[Result, MethodName]:
    """Solve by the semismooth method if it applies and does not stall, and else by the interior-point method."""
    # No semidefinite matrix is nearer to the target than the norm of the target's negative eigenvalues.
    least_weight = 1.0 if task.W is None else np.sqrt(task.W.min())
    least_distance = float(least_weight * np.linalg.norm(np.minimum(spectrum.values, 0)))

    given_options = {key: value for key, value in options.items() if value is not None or key not in _NONE_MEANS_ABSENT}
    has_only_limits = given_options.keys() <= _LIMIT_OPTIONS
    # On a face of the cone, where task.V is set, the dual has no solution.
    if has_only_limits and task.weight_factor is not None and task.V is None:
        limits = Limits(**given_options)
        result = solve_dual(task, spectrum, least_distance, limits, progress, start_time)
        if result is not None:
            return result, "semismooth_newton"
        if limits.time_limit is not None:
            time_left = limits.time_limit - (time.perf_counter() - start_time)
            options = options | {"time_limit": max(time_left, _LEAST_TIME_LIMIT)}

    if task.has_fixed:
        start = None
    elif is_practical(options):
        start = warm_start(task.target, task.W, spectrum)
    else:
        # Algorithm 1 needs the central start, as a steep kernel overflows far from the central path.
        start = central_start(task.target, task.W)
    problem = task.problem(task.V, start)
    return solve_for_distance(problem, least_distance, progress, options), "interior_point"


def _exactly_feasible(task: Task, result: Result) -> tuple[Array, Result]:
    """The solver's answer as a Z ⪰ 0 that has the diagonal and the fixed entries exactly.

    If the fixed entries cannot be met, Z has only the diagonal, and the result that is returned says so.
    """
    if result.status is Status.PRIMAL_INFEASIBLE:
        also = " and that min_eigenvalue" if task.min_eigenvalue > 0 else ""
        raise InputError(f"{NO_VALID_MATRIX}{also}. Free or correct some.")

    # On a face of the cone the solver's variable is the Y of Z = VYVᵀ.
    Z = result.X if task.V is None else task.V @ (task.V @ result.X).T
    Z = (Z + Z.T) / 2

    if task.data.weights is not None and result.objective < _NEARLY_ZERO_OBJECTIVE:
        # Filling in the unknown entries may be all that is needed, and then the known ones should not move at all.
        completion = np.where(task.constrained | (task.data.weights > 0), task.target, Z)
        if least_eigenvalue_over_noise(completion) >= 1:
            return completion, result

    if task.has_fixed:
        corrected = with_entries(Z, task.target, task.constrained, singular=task.V is not None)
        if corrected is not None:
            return corrected, result
        status = Status.INACCURATE if result.status is Status.OPTIMAL else result.status
        message = f"{result.message} The fixed entries are not met.".strip()
        result = replace(result, status=status, message=message)
    return with_diagonal(Z, 1 - task.min_eigenvalue), result


def _result_for_valid_input(task: Task, start_time: float) -> Result:
    """The result for an input that is its own answer. The gradient is zero there, and so are y and S."""
    problem = task.problem(V=None, start=None)
    y = np.zeros(problem.m)
    S = np.zeros_like(task.target)
    objective, dual_objective, errors = evaluate(problem, Point(task.target.ravel(), y, S.ravel()))
    return Result(
        status=Status.OPTIMAL,
        objective=objective,
        dual_objective=dual_objective,
        errors=errors,
        newton_steps=0,
        outer_iterations=0,
        seconds=time.perf_counter() - start_time,
        message="",
        feasible_start=True,
        threads=1,
        X=task.target,
        y=y,
        S=S,
        trace=(),
    )
