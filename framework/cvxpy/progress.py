"""What `verbose=True` prints."""

from framework.model.problem import Problem
from framework.model.result import Callback, Iteration

_EVERY_STEP = 200  # Algorithm 1 may take a million steps, so after this many, one a second is shown


class Progress:
    """A solver callback that prints the form and its Newton steps, and passes each iteration on."""

    def __init__(self, form: str, problem: Problem, callback: Callback | None) -> None:
        self._callback, self._shown = callback, 0.0
        omega = "0" if problem.omega is None else type(problem.omega).__name__.replace("list", "one a block")
        print(f"kernelpath, {form} form: n = {problem.n}, m = {problem.m}, Omega = {omega}")
        print(" step       objective  dual objective   primal     dual      gap   time", flush=True)

    def __call__(self, iteration: Iteration) -> None:
        row = iteration.record
        if row.event != "update" and (row.newton_steps <= _EVERY_STEP or row.seconds >= self._shown + 1):
            errors = " ".join(f"{error:8.1e}" for error in (row.primal_error, row.dual_error, row.gap_error))
            objectives = f"{row.objective:15.8e} {row.dual_objective:15.8e}"
            print(f"{row.newton_steps:5} {objectives} {errors} {row.seconds:6.2f}", flush=True)
            self._shown = row.seconds
        if self._callback is not None:
            self._callback(iteration)
