"""What `verbose=True` prints."""

from functools import partial

from framework.model.iterations import IterationTable
from framework.model.problem import Problem
from framework.model.result import Callback, Iteration


def progress(form: str, problem: Problem, callback: Callback | None) -> Callback:
    """Print the form, and return a solver callback that prints the Newton steps and passes each iteration on."""
    omega = "0" if problem.omega is None else type(problem.omega).__name__.replace("list", "one a block")
    print(f"kernelpath, {form} form: n = {problem.n}, m = {problem.m}, Omega = {omega}")
    table = IterationTable(partial(print, flush=True))

    def report(iteration: Iteration) -> None:
        table(iteration)
        if callback is not None:
            callback(iteration)

    return report
