"""What `verbose=True` prints."""

from functools import partial

from framework.model.iterations import IterationTable
from framework.model.problem import Problem
from framework.model.result import Callback, Iteration


def progress(form: str, problem: Problem, callback: Callback | None) -> Callback:
    """Print the form, primal or dual, and return a callback that prints each step and passes it on to the user's."""
    if problem.omega is None:
        omega = "0"
    elif isinstance(problem.omega, list):
        omega = "one a block"
    else:
        omega = type(problem.omega).__name__
    print(f"kernelpath, {form} form: n = {problem.n}, m = {problem.m}, Omega = {omega}")
    table = IterationTable(partial(print, flush=True))

    def report(iteration: Iteration) -> None:
        table(iteration)
        if callback is not None:
            callback(iteration)

    return report
