"""What a solve reports: at each iteration, and at the end."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from enum import StrEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from framework.model.arrays import Array, Blocks
from framework.model.plugins import Line
from framework.model.problem import Point, Problem


class Status(StrEnum):
    """How a solve ended. A status equals its name in lower case, so `result.status == "optimal"` works.

    `result.message` says more. For all but the first three, the result holds the best point that was reached, and its
    errors say how good that is.

    Attributes
    ----------
    OPTIMAL
        All three `Errors` are at most 100·eps. In large units, a residual also counts as met if it is no more than the
        rounding of its own terms. `result.confirmed` says whether the objective passed its test too.
    PRIMAL_INFEASIBLE
        No X is feasible. The result holds the proof.
    DUAL_INFEASIBLE
        The objective is unbounded if any X is feasible, and no proof was found that none is. The result holds the ray.
    INACCURATE
        The run ended short of the accuracy for `optimal`: progress stopped, the Newton system became singular, or the
        algorithm returned too early. This is typical of a problem with no strictly feasible point on one side.
    STEP_LIMIT
        `max_steps`, or its default, was reached.
    TIME_LIMIT
        `time_limit` was reached, or the next factorisation would have ended well after it.
    NUMERICAL_ERROR
        The method could not go on: the kernel overflowed or gave NaN, a step rule or an algorithm asked for what cannot
        be done, the steps no longer reduced Ψ, or the algorithm gave up.
    INTERRUPTED
        Ctrl-C was pressed, or the command received SIGTERM.
    """

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    STEP_LIMIT = "step_limit"
    TIME_LIMIT = "time_limit"
    NUMERICAL_ERROR = "numerical_error"
    INTERRUPTED = "interrupted"

    @property
    def is_answer(self) -> bool:
        """Whether the status is `optimal`, `primal_infeasible` or `dual_infeasible`."""
        return self is Status.OPTIMAL or self in CERTIFICATES


CERTIFICATES = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)  # the statuses whose point is a ray


class Errors(NamedTuple):
    """The relative errors of a point on the original data.

    Small errors mean that the point solves a nearby problem. Whether the objective is also that of the problem itself
    is a separate test, whose outcome is `result.confirmed`.

    Attributes
    ----------
    primal : float
        ‖A(X) − b‖₂ / (1 + ‖b‖∞). For a Complementarity it is 0.
    dual : float
        ‖ΣyᵢAᵢ − Ω(X) + S − C‖_F / (1 + max|C|). For a Complementarity, the 2-norm of (Mx + q − s)ᵢ/(1 + |qᵢ|).
    gap : float
        |p − d| / (1 + |p| + |d|), for the objectives p and d. For a Complementarity, |xᵀs|/(1 + 1e-6·Σ|xᵢsᵢ|).
    """

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, eq=False)
class Exact:
    """The answer to `digits=N`, in `decimal.Decimal` numbers.

    Attributes
    ----------
    objective : Decimal
        The optimal value, in the sense of the source. It has two digits more than N, and lies within the bounds.
    lower, upper : Decimal
        The optimal value is proved to lie between these. A bound that is not proved is infinite, as on a side that has
        no strictly feasible point.
    X, y, S : arrays of Decimal
        The point, in the shapes that `Result` has. It carries more digits than N, so that X and S stay definite.
    """

    objective: Decimal
    lower: Decimal
    upper: Decimal
    X: Blocks = field(repr=False)
    y: Any = field(repr=False)
    S: Blocks = field(repr=False)

    def as_text(self) -> dict[str, str]:
        """The three numbers with all their digits, as `--json` gives them.

        Returns
        -------
        dict
            `objective`, `lower` and `upper`, each as a string that `Decimal` reads.
        """
        return {"objective": str(self.objective), "lower": str(self.lower), "upper": str(self.upper)}


StartName = Literal["given", "embedded", "infeasible"]
Event = Literal["start", "update", "step"]


class Record(NamedTuple):
    """One row of `result.trace`: the state at a start, after a μ-update, or after a Newton step.

    From the embedded start, μ, Ψ and δ are those of the embedding, and the gap, the objectives and the errors are those
    of the problem itself. After a split, all refer to the problem on the cliques.

    Attributes
    ----------
    event : {"start", "update", "step"}
        What has just happened. A run that begins again from another start has a second "start".
    newton_steps, outer_iterations : int
        The counts so far.
    mu : float
        The target μ.
    psi, delta : float
        Ψ(V) and δ(V) at that μ.
    alpha : float
        The length of the step, the shorter one if X and S took different lengths. It is NaN for other events.
    gap : float
        X•S.
    objective, dual_objective : float
        As in `Result`.
    primal_error, dual_error, gap_error : float
        As in `Errors`.
    seconds : float
        The time since the solve began.
    """

    event: Event
    newton_steps: int
    outer_iterations: int
    mu: float
    psi: float
    delta: float
    alpha: float
    gap: float
    objective: float
    dual_objective: float
    primal_error: float
    dual_error: float
    gap_error: float
    seconds: float


class Iteration(NamedTuple):
    """What the `callback` of `fw.solve` receives, once for each row of the trace.

    Attributes
    ----------
    record : Record
        The new row.
    v : array, shape (n,)
        The eigenvalues of V, of which the embedded start has one more. It is the solver's own array; do not change it.
    line : Line or None
        The line just stepped along, if that was the kernel's own direction, as in Algorithm 1; else None.
    """

    record: Record
    v: Array
    line: Line | None


Callback = Callable[[Iteration], object]
_NOT_REPORTED = {"is_reported": False}


@dataclass(frozen=True, eq=False)
class Result:
    """What `fw.solve` returns: the best point found, or a certificate of infeasibility. It prints as a short summary.

    Attributes
    ----------
    status : Status
        How the solve ended.
    message : str
        Why it ended so. For `optimal` it is empty, unless the rounding of the data or of the point needs a word.
    confirmed : bool
        Whether the objective is known to be that of the problem itself, and not only of a nearby one. It is False for
        any status but `optimal`.
    algorithm_status : str
        The status before any refinement, by which reports count a run as solved.
    exact : Exact or None
        With `digits`, the objective, its proved bounds and the point, to those digits.
    X, S : array or list of blocks
        The primal point and the dual slack, dense and in the shape of C, with ΣyᵢAᵢ − Ω(X) + S = C. After a split they
        are put together when first read, which raises InputError if one cannot fit in memory.
    y : array, shape (m,)
        The multipliers of the constraints.
    objective, dual_objective : float
        C•X + ½X•Ω(X) and bᵀy − ½X•Ω(X), each plus the problem's constant. They are in the sense of the source, so they
        are negated for a problem that maximises, such as one from an SDPA file.
    errors : Errors
        The `primal`, `dual` and `gap` errors of the point.
    variables, duals : dict or None
        The same point by the names in an MPS, QPS, CBF or SeDuMi file; None for other problems.
    newton_steps, outer_iterations : int
        The Newton steps and the μ-updates, over all starts that were tried.
    factorisations, solves : int
        The Newton systems that were factorised, and the right-hand sides that were solved with them. The embedded
        start solves one more with each factorisation.
    seconds : float
        The time of the algorithm, presolve included.
    refinements : int
        The further solves, each of the same problem in a better basis. They are in no other count, nor in the trace.
    refine_seconds : float
        The time of those, and of the test of the objective.
    threads : int
        The BLAS threads that it used, or 0 if that is unknown: a BLAS such as Apple's Accelerate cannot be limited.
    start : {"given", "embedded", "infeasible"}
        The start that gave the result.
    feasible_start : bool
        Whether that was the problem's own.
    split : bool
        Whether a sparse block was solved as its cliques.
    trace : tuple of Record
        A row for each start, each μ-update and each Newton step.

    Notes
    -----
    For a certificate, the objectives and the errors are NaN, and the arrays prove the status up to rounding:

    - `primal_infeasible`: bᵀy = 1 and ΣyᵢAᵢ + S = 0, with S ⪰ 0.
    - `dual_infeasible`: C•X = −1, Aᵢ•X = 0 and Ω(X) = 0, with X ⪰ 0.

    For a Complementarity, X is x, S is s, the objective is xᵀs and the dual objective is 0. If it is
    `primal_infeasible`, X is the proof u ≥ 0, with qᵀu = −1 and S = −Mᵀu ≥ 0.

    Examples
    --------
    >>> import numpy as np
    >>> import framework as fw
    >>> C = np.array([[2.0, 1.0], [1.0, 2.0]])
    >>> result = fw.solve(fw.Problem(C, [np.eye(2)], [1.0]))
    >>> result.status == "optimal", max(result.errors) < 1e-6
    (True, True)
    >>> result.X.round(4)
    array([[ 0.5, -0.5],
           [-0.5,  0.5]])

    No X ⪰ 0 has the trace −1, and y proves it:

    >>> result = fw.solve(fw.Problem(C, [np.eye(2)], [-1.0]))
    >>> print(result.status, result.y.round(4))
    primal_infeasible [-1.]
    """

    status: Status
    objective: float
    dual_objective: float
    errors: Errors
    newton_steps: int
    outer_iterations: int
    seconds: float
    message: str
    feasible_start: bool = field(metadata=_NOT_REPORTED)
    threads: int = field(metadata=_NOT_REPORTED)
    X: Blocks = field(repr=False)
    y: Array = field(repr=False)
    S: Blocks = field(repr=False)
    trace: tuple[Record, ...] = field(repr=False)
    variables: dict[str, Any] | None = field(default=None, repr=False)
    duals: dict[str, Any] | None = field(default=None, repr=False)
    start: StartName = "given"
    split: bool = False
    factorisations: int = 0
    solves: int = 0
    confirmed: bool = False
    algorithm_status: str = ""
    refinements: int = 0
    refine_seconds: float = 0.0
    exact: Exact | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.message}" if self.message else str(self.status)]
        if self.status not in CERTIFICATES:
            errors = ", ".join(f"{name} {error:.1e}" for name, error in self.errors._asdict().items())
            lines.append(f"  objective  {self.objective:.10g} (dual {self.dual_objective:.10g})")
            lines.append(f"  errors     {errors}")
        lines += [f"  {label:<11}{text}" for label, text in confirmation_lines(self).items()]
        work = f"{self.newton_steps} Newton steps in {self.outer_iterations} outer iterations, {self.seconds:.3g} s"
        split = ", split into cliques" if self.split else ""
        lines.append(f"  work       {work}, from the {self.start} start{split}")
        return "\n".join(lines)


def confirmation_lines(result: Result) -> dict[str, str]:
    """What a summary says of the test, the refinement and the digits, by the labels of its lines."""
    lines = {}
    if result.status is Status.OPTIMAL:
        lines["confirmed"] = "yes" if result.confirmed else "no: the objective may be that of a nearby problem only"
    if result.refinements:
        solves = "1 further solve" if result.refinements == 1 else f"{result.refinements} further solves"
        lines["refined"] = f"by {solves}, {result.refine_seconds:.3g} s"
    if result.exact is not None:
        lines["exact"] = str(result.exact.objective)
        for label, bound in (("lower", result.exact.lower), ("upper", result.exact.upper)):
            lines[label] = f"{bound}, proved" if bound.is_finite() else "not proved"
    return lines


# The type of each field that `--json` prints and that a store keeps, by name. A new field is among them by itself.
REPORTED = {each.name: each.type for each in fields(Result) if each.repr and each.metadata != _NOT_REPORTED}


class _OnDemand:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> Any:
        if result is None:
            return self
        value = vars(result)[self._name]
        if callable(value):
            value = value()
            vars(result)[self._name] = value
        return value

    def __set__(self, result: Result, value: Any) -> None:
        vars(result)[self._name] = value


# Inside the class, the dataclass would take these for default values.
Result.X = _OnDemand("X")
Result.S = _OnDemand("S")


def with_names(problem: Problem, result: Result) -> Result:
    """The result with `variables` and `duals` filled in, if the problem's source has names."""
    if problem.source is None or result.variables is not None:
        return result
    x = np.concatenate([block.ravel() for block in result.X])
    s = np.concatenate([block.ravel() for block in result.S])
    variables, duals = problem.source.solution(Point(x, result.y, s), result.status in CERTIFICATES)
    return replace(result, variables=variables, duals=duals)
