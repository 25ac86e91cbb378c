"""`solve` as users call it: names and keywords become the solver's objects."""

from collections.abc import Mapping
from typing import Any

from framework.model.algorithm import Algorithm
from framework.model.declaration import settings_of
from framework.model.errors import InputError
from framework.model.plugins import Kernel, StepRule
from framework.model.problem import Problem
from framework.model.result import Callback, Result, with_names
from framework.registry import SHARED, as_kernel, make_algorithm, with_settings
from framework.registry.soundness import require_sound
from framework.solver.driver import run
from framework.solver.options import Options


def make_options(given: Mapping[str, Any], n: int | None = None) -> Options:
    """Check the settings of a solve, and fill in their defaults. The command line, studies and `solve` all use this.

    Each plugin is given as an object or a name, and keys that are no settings are passed over. `n` is the order of the
    problem, if it is known yet. A kernel that is not what it claims to be is refused here.
    """
    algorithm = given["algorithm"]
    if not isinstance(algorithm, Algorithm):
        algorithm = make_algorithm(algorithm)
    kernel = given.get("kernel")
    kernel = as_kernel("trig" if kernel is None else kernel)
    require_sound(kernel, n)
    algorithm = with_settings(algorithm, {key: given.get(key) for key in SHARED})
    plain_settings = {key: given[key] for key in settings_of(Options) if key in given}
    if given.get("digits") is None:
        return Options(algorithm, kernel, **plain_settings)
    from framework.bar import digits_progress  # late, as it loads tqdm

    return Options(algorithm, kernel, progress=digits_progress, **plain_settings)


def solve(
    problem: Problem,
    *,
    algorithm: Algorithm | str = "predictor_corrector",
    kernel: Kernel | str | None = None,
    step: StepRule | str | None = None,
    theta: float | str | None = None,
    tau: float | str | None = None,
    start: str = "auto",
    split: bool = True,
    eps: float = 1e-8,
    max_steps: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    refine: bool = True,
    digits: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Solve a problem by an interior-point method.

    Nothing is printed or written, and the problem is left as it is. A solve that fails does not raise: read
    `result.status`. Ctrl-C during the iterations returns the best point so far, with the status `interrupted`.

    Parameters
    ----------
    problem : Problem
        From `fw.Problem`, `fw.Complementarity`, `fw.read`, `fw.make_problem` or `fw.from_cvxpy`.
    algorithm : str or Algorithm, default "predictor_corrector"
        How to follow the central path. The default is Mehrotra's scheme, which is the quickest. "generic" is the
        paper's Algorithm 1, and "full_step" is the short-step method. `python -m framework list` shows the names of
        all algorithms, kernels and step rules.
    kernel : str or Kernel, optional
        The kernel function ψ; by default "trig". To set its parameters, pass `fw.make_kernel("trig", p=4)`. A plugin's
        real parameters may be formulas in n, as `theta` may.
    step : str or StepRule, optional
        The rule for the step length α. This and the next two go to an algorithm that has them, such as "generic", and
        any other refuses them. None keeps the algorithm's own, which for "generic" is "line_search".
    theta : float or str, optional
        The θ in (0, 1) of the update μ ← (1 − θ)μ; for "generic", 0.5 by default. It may be "small" for 1/√n, or a
        formula in the order n of X, such as "1/(2*sqrt(n))".
    tau : float or str, optional
        The τ > 0 for which Newton steps are taken until Ψ(V) ≤ τ; for "generic", 3n by default. It may be a formula
        in n.
    start : {"auto", "given", "embedded", "infeasible"}, default "auto"
        Where to begin: at the problem's own strictly feasible point, at the centre of the homogeneous embedding, or at
        a point that need not meet the equations. "auto" takes the given start if there is one, and else the embedded;
        the predictor-corrector tries the infeasible start before the embedded. It takes the infeasible start alone for
        an algorithm that begins at X = S = ζI, and for a complementarity problem that is not monotone and has no start.
    split : bool, default True
        Whether to split a large sparse semidefinite block into cliques, where that is estimated to be clearly quicker.
        A block is never split from the given start, or if Ω acts on it.
    eps : float, default 1e-8
        The accuracy to aim at. The status `optimal` means that the errors are at most 100·eps.
    max_steps : int, optional
        The most Newton steps, over all starts. By default 200 for a practical algorithm such as the
        predictor-corrector, and 1,000,000 for any other.
    time_limit : float, optional
        The most seconds; by default there is no limit. A factorisation cannot be interrupted, so the solve stops early
        if the next one is estimated to end well after the limit.
    threads : int, optional
        The most BLAS threads; by default what the BLAS allows. A problem that is small, or has no semidefinite block,
        runs on one. With `threads=1`, the same input gives the same bits on one machine.
    refine : bool, default True
        Whether to refine an answer whose objective fails its test, and a practical algorithm's stall, where that is
        affordable. With False, the result is the algorithm's own, and `result.confirmed` still tells.
    digits : int, optional
        Refine until the objective has this many correct digits, whatever that costs within `time_limit` and the
        memory. `result.exact` then holds it, with bounds that are proved. Floats count as their binary values, and
        `Fraction` and `Decimal` data exactly.
    callback : callable, optional
        Called with a `fw.Iteration` at each start, after each μ-update and after each Newton step. What it returns is
        ignored.

    Returns
    -------
    Result
        The status, the point (X, y, S) or a certificate of infeasibility, the objectives, the errors and the trace.

    Raises
    ------
    InputError
        If a name is unknown, a setting is out of range or is not used by the algorithm, the kernel's ψ(1), ψ′(1) or
        derivatives are wrong, `start="given"` meets a problem without a start, the solve cannot fit in memory, or the
        problem is too large for `digits`.

    Examples
    --------
    >>> import framework as fw
    >>> problem = fw.make_problem("paper")
    >>> result = fw.solve(problem)
    >>> print(result.status, round(result.objective, 5))
    optimal -1.09568

    The paper's Algorithm 1, with a kernel's parameter, θ and τ:

    >>> kernel = fw.make_kernel("trig", p=4)
    >>> result = fw.solve(problem, algorithm="generic", kernel=kernel, theta=0.9, tau="sqrt(n)")
    >>> print(result.status, result.start, result.outer_iterations)
    optimal given 9
    """
    keywords = dict(locals())
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a fw.Problem; got {type(problem).__name__}. Open a file with fw.read.")
    options = make_options(keywords, problem.n)
    result = run(problem, options, callback)
    return with_names(problem, result)
