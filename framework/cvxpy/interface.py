"""The CVXPY side: the solver class, and a model as a Problem."""

import inspect
import time
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints.exponential import ExpCone
from cvxpy.constraints.power import PowCone3D, PowConeND
from cvxpy.constraints.psd import SvecPSD
from cvxpy.constraints.second_order import SOC
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from framework.api import solve
from framework.cvxpy.conic import Conic
from framework.cvxpy.forms import Dual, Primal
from framework.cvxpy.hermitian import with_complex_form
from framework.cvxpy.norms import expand_squared_norms
from framework.cvxpy.solving import solve_model
from framework.model.arrays import Mask
from framework.model.errors import InputError, unknown_name
from framework.model.memory import within_memory
from framework.model.problem import Problem

_OPTIONS = tuple(inspect.signature(solve).parameters)[1:]
_CVXPY_OPTIONS = ("use_quad_obj",)  # CVXPY reads this one, and passes it on as well
_POWER = "a power cone (from PowCone3D, PowConeND, or an atom with approx=False)"
_UNSUPPORTED = {
    ExpCone: "an exponential cone (from exp, log, entr, log_det, logistic or the like)",
    PowCone3D: _POWER,
    PowConeND: _POWER,
}


class UnsupportedError(InputError, cp.SolverError):
    """Bad input here, and to CVXPY's callers the sign that another solver is needed."""


class KernelPath(ConicSolver):
    """A CVXPY solver for linear, quadratic, second-order cone and semidefinite models.

    Pass it as `model.solve(solver=KernelPath())`. For a model with parameters, pass the same object each time, or
    CVXPY compiles the model again. There is no warm start. `model.solve(verbose=True)` prints the form that was chosen,
    and each Newton step.

    Parameters
    ----------
    **options
        The keywords of `fw.solve`, with its defaults: `algorithm`, `kernel`, `step`, `theta`, `tau`, `start`, `split`,
        `eps`, `max_steps`, `time_limit`, `threads`, `refine`, `digits` and `callback`. Those given to `model.solve`
        override them for that call.

    Raises
    ------
    InputError
        If an option is unknown. From `model.solve`, also if an option has a wrong value, if the data holds NaN or a
        misplaced infinity, or if the model cannot fit in memory.
    cvxpy.SolverError
        From `model.solve`, if the model has integer variables, exponential cones or power cones, or if the solve ends
        with none of the statuses below.

    Notes
    -----
    The errors of a point are measured again on the model's own data. `model.status` is then one of these:

    optimal
        The solver's errors and the model's are at most 100·eps.
    optimal_inaccurate
        That was not reached, but the model's errors are at most 1e-4.
    infeasible
        The constraints' `dual_value`s hold the certificate.
    unbounded, infeasible_or_unbounded
        There is a ray, and a further solve did or did not find a feasible point.
    user_limit
        `max_steps`, `time_limit` or Ctrl-C ended the solve. The variables hold the best point.

    A model may take several solves. The limits, and `num_iters` and `solve_time` in `model.solver_stats`, cover them
    all, and `time_limit` counts from the end of CVXPY's own compilation. `extra_stats` there is the `fw.Result` that
    gave the status, in the variables of the converted problem. Its `confirmed` says whether the objective passed its
    test.

    Examples
    --------
    The correlation matrix nearest to G:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from framework.cvxpy import KernelPath
    >>> G = np.array([[1.0, 2.0], [2.0, 1.0]])
    >>> X = cp.Variable((2, 2), PSD=True)
    >>> model = cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [cp.diag(X) == 1])
    >>> value = model.solve(solver=KernelPath(kernel="trig"))
    >>> print(model.status, round(value, 4))
    optimal 2.0
    >>> print(X.value.round(4))
    [[1. 1.]
     [1. 1.]]
    """

    # CVXPY can turn second-order cones into matrices too, but its multipliers are then wrong at a cone's apex.
    SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]  # noqa: RUF012
    PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER  # by columns, which is the lower one by rows
    PSD_SQRT2_SCALING: Any = False

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = _checked_names(options)

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._options.items())
        return f"KernelPath({options})"

    def name(self) -> str:
        """The name under which CVXPY reports the solver."""
        return "KERNELPATH"

    def import_solver(self) -> None:
        """The solver is this package, so it is imported already."""

    def cite(self, data: Any) -> str:
        """The BibTeX entry that CVXPY prints on request."""
        return "@misc{kernelpath, title = {kernelpath: kernel-function interior-point methods}}"

    def supports_quad_obj(self) -> bool:
        """Ask CVXPY to leave a quadratic objective as it is, and not to make a cone of it."""
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """Raise rather than return False, as CVXPY's own message does not name the cause."""
        for cone, what in _UNSUPPORTED.items():
            if cone in problem_form.cones():
                raise UnsupportedError(f"The model needs {what}, which kernelpath does not have. Use Clarabel or SCS.")
        return bool(super().can_solve(problem_form))

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's data for the solve, with the objective's constant added, and its data for `invert`."""
        data, inverse_data = super().apply(problem)  # type: ignore[no-untyped-call]
        data[keys.OFFSET] = inverse_data[keys.OFFSET]  # the relative gap depends on it
        return data, inverse_data

    @within_memory("The solve")
    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        """Solve the data of `apply`. The dict has the status and the statistics, and x, z and the value if any."""
        began = time.perf_counter()
        given = {name: value for name, value in (solver_opts or {}).items() if name not in _CVXPY_OPTIONS}
        model, is_finite = _conic(data)
        outcome = solve_model(model, self._options | _checked_names(given), verbose, began)
        statistics = {
            keys.NUM_ITERS: outcome.steps,
            keys.SOLVE_TIME: outcome.seconds,
            keys.SETUP_TIME: time.perf_counter() - began - outcome.seconds,
            keys.EXTRA_STATS: outcome.result,
        }
        solution: dict[str, Any] = {"status": outcome.status, "statistics": statistics}
        if outcome.point is not None:
            x = outcome.point.x
            z = np.zeros(len(is_finite))  # an infinite bound has the multiplier 0
            z[is_finite] = with_complex_form(model, outcome.point.z) / model.multiplicity
            solution |= {"x": x, "z": z, "value": None if x is None else model.objective(x)}
        return solution

    def invert(self, solution: Any, inverse_data: Any) -> Solution:
        """Turn the dict of `solve_via_data` into CVXPY's Solution, or raise SolverError with the cause."""
        status = solution["status"]
        statistics = solution["statistics"]
        if status == keys.SOLVER_ERROR:
            cause = statistics[keys.EXTRA_STATS].message or "The point found is not accurate on the model's own data."
            raise cp.SolverError(f"Solver '{self.name()}' failed. {cause} Rescale the model, or try another solver.")
        duals = {}
        if "z" in solution:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(solution["z"], extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics, duals)
        variables = {inverse_data[self.VAR_ID]: solution["x"]}
        return Solution(status, solution["value"], variables, duals, statistics)


def as_problem(model: Any, dual: bool) -> Problem:
    """The primal or the dual form of a `cvxpy.Problem`. This is the work of `fw.from_cvxpy`, which documents it."""
    if not isinstance(model, cp.Problem):
        raise InputError(f"from_cvxpy takes a cvxpy.Problem; got {type(model).__name__}.")
    if not model.variables():
        raise InputError("The model has no variables.")
    if model.is_mixed_integer():
        raise InputError("The model has integer or Boolean variables, and only continuous ones are supported.")
    if not model.is_dcp():
        raise InputError("The model does not follow CVXPY's rules for convexity (DCP); model.solve() shows where.")
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"The parameter {parameter.name()} has no value; set it first.")
    # A copy, so that the caller's model keeps what it has compiled.
    copy = cp.Problem(model.objective, model.constraints)
    data, _, _ = copy.get_problem_data(KernelPath(), ignore_dpp=True)
    conic, _ = _conic(data)
    conic = expand_squared_norms(conic).model
    form = Dual.of(conic) if dual else Primal.of(conic)
    return form.problem(maximize=isinstance(model.objective, cp.Maximize))


def _checked_names(options: dict[str, Any]) -> dict[str, Any]:
    """The options, once each is known to be a keyword of `fw.solve`."""
    for name in options:
        if name not in _OPTIONS:
            raise unknown_name("option", name, _OPTIONS)
    return options


def _conic(data: dict[str, Any]) -> tuple[Conic, Mask]:
    """CVXPY's data without the inequalities whose bound is infinite, and the mask of the rows that remain."""
    dims = data[keys.DIMS]
    b = np.asarray(data[keys.B], float)
    inequalities = slice(dims.zero, dims.zero + dims.nonneg)
    is_finite = np.ones(len(b), bool)
    is_finite[inequalities] = b[inequalities] != np.inf
    A = sp.csr_array(data[keys.A])[is_finite]
    b = b[is_finite]

    c = np.asarray(data[keys.C], float)
    P = sp.csr_array(data[keys.P]) if keys.P in data else sp.csr_array((len(c), len(c)))
    P = sp.csr_array((P + P.T) / 2)
    constant = float(data[keys.OFFSET])
    if not all(np.isfinite(part).all() for part in (A.data, b, P.data, c, constant)):
        raise InputError("The model holds NaN or infinity. Only the slack side of an inequality may be infinite.")
    A.eliminate_zeros()
    P.eliminate_zeros()
    model = Conic(
        P,
        c,
        constant,
        A,
        b,
        zero=dims.zero,
        nonnegative=int(is_finite[inequalities].sum()),
        second_order=np.array(dims.soc, np.intp),
        semidefinite=tuple(dims.psd),
    )
    return model, is_finite
