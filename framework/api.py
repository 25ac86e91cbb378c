"""`solve` as users call it: names and keywords become the solver's objects."""

from framework.model.errors import InputError, unknown_name
from framework.model.plugins import Kernel, StepRule
from framework.model.problem import Problem
from framework.model.result import Callback, Result, with_names
from framework.registry import make_kernel, make_step_rule
from framework.registry.soundness import require_sound
from framework.solver.driver import run
from framework.solver.options import Algorithm, Generic, Limits, PredictorCorrector

ALGORITHMS = ("generic", "predictor_corrector")


def make_algorithm(
    algorithm: str,
    kernel: Kernel | str | None = None,
    step: StepRule | str | None = None,
    theta: float | str | None = None,
    tau: float | None = None,
    n: int | None = None,
) -> Algorithm:
    """Check the settings of an algorithm, and fill in its defaults. `n` is the problem's order, if it is known yet."""
    if algorithm not in ALGORITHMS:
        raise unknown_name("algorithm", algorithm, ALGORITHMS)
    if kernel is None or isinstance(kernel, str):
        kernel = make_kernel("trig" if kernel is None else kernel)
    if not isinstance(kernel, Kernel):
        raise InputError(f"kernel must be a name or an instance of fw.Kernel; got {kernel!r}.")
    require_sound(kernel, n)
    if algorithm == "predictor_corrector":
        for name, value in (("step", step), ("theta", theta), ("tau", tau)):
            if value is not None:
                raise InputError(f"predictor_corrector does not use {name}. Leave it out, or use algorithm=generic.")
        return PredictorCorrector(kernel)
    if step is None or isinstance(step, str):
        step = make_step_rule("line_search" if step is None else step)
    if not isinstance(step, StepRule):
        raise InputError(f"step must be a name or an instance of fw.StepRule; got {step!r}.")
    return Generic(kernel, step, 0.5 if theta is None else theta, tau)


def solve(
    problem: Problem,
    *,
    algorithm: str = "predictor_corrector",
    kernel: Kernel | str | None = None,
    step: StepRule | str | None = None,
    theta: float | str | None = None,
    tau: float | None = None,
    eps: float = 1e-8,
    max_steps: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Solve a problem with "predictor_corrector", or with "generic", the paper's Algorithm 1.

    `step` (default "line_search"), `theta` (0.5, or "small" for 1/√n) and `tau` (3n) belong to Algorithm 1.
    `callback` receives an Iteration at the start, after each μ-update and after each Newton step. Ctrl-C returns the
    best point so far, with the status `interrupted`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a fw.Problem; got {type(problem).__name__}. Open a file with fw.read.")
    limits = Limits(eps, max_steps, time_limit, threads)
    result = run(problem, make_algorithm(algorithm, kernel, step, theta, tau, problem.n), limits, callback)
    return with_names(problem, result)
