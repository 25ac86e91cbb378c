"""The description of a run: how to solve, and when to stop. Each plain setting is declared here, and nowhere else."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import get_args

from framework.model.algorithm import Algorithm
from framework.model.declaration import setting, settings_of
from framework.model.errors import InputError
from framework.model.plugins import Kernel
from framework.model.problem import Problem
from framework.model.result import StartName

# Raise this whenever a change of the solver changes counts or verdicts. Runs of different revisions are never pooled.
REVISION = 5

# Takes the digits that are wanted. Its context gives what to call with the digits that are reached.
Progress = Callable[[int], AbstractContextManager[Callable[[int], object]]]


def _silent(digits: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda reached: None)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When to stop, and how many BLAS threads to use at most. None leaves the choice to the solver."""

    eps: float = setting(
        1e-8,
        "the accuracy; optimal means errors of at most 100 times this",
        "E",
        bounds={"above": 0},
        is_always_stored=True,
    )
    max_steps: int | None = setting(
        None, "stop after this many Newton steps", "N", bounds={"whole": True, "at_least": 0}, is_always_stored=True
    )
    time_limit: float | None = setting(
        None, "stop after this many seconds", "SECONDS", bounds={"above": 0}, is_always_stored=True
    )
    threads: int | None = setting(
        None, "use at most this many BLAS threads", "N", bounds={"whole": True, "at_least": 1}, is_always_stored=True
    )

    def __post_init__(self) -> None:
        for key, declared in settings_of(type(self)).items():
            declared.checked(key, getattr(self, key))


@dataclass(frozen=True)
class Options(Limits):
    """All that the solver needs besides the problem. The algorithm holds its own step rule, θ and τ."""

    algorithm: Algorithm
    kernel: Kernel
    start: str = setting(
        "auto",
        "given, embedded, infeasible, or auto: given if the problem has one",
        "NAME",
        choices=("auto", *get_args(StartName)),
        is_always_stored=True,
    )
    split: bool = setting(
        True, "split a sparse semidefinite block into cliques, unless the start is given", "BOOL", is_always_stored=True
    )
    refine: bool = setting(True, "refine an answer whose objective is not confirmed, where that is affordable", "BOOL")
    digits: int | None = setting(
        None, "refine until the objective has this many digits, with bounds", "N", bounds={"whole": True, "at_least": 1}
    )
    confirms: bool = True  # whether the objective is tested; a study that only counts steps leaves that out
    equilibrates: bool = True  # whether presolve scales the variables; a round of refinement has done that better
    progress: Progress = _silent

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.digits is not None and not self.refine:
            raise InputError("digits needs refinement, which refine=false turns off. Leave one of them out.")

    def starts(self, problem: Problem) -> tuple[StartName, ...]:
        """The starts to try, each taking over if the one before stalls. "given" is refused if there is none."""
        if self.start == "embedded":
            return ("embedded",)
        if self.start == "infeasible":
            return ("infeasible",)
        if self.start == "auto" and self.algorithm.start_size() is not None:  # the algorithm begins at X = S = ζI
            return ("infeasible",)
        if problem.start is not None:
            return ("given",)
        if self.start == "given":
            raise InputError("start=given needs a problem with a strictly feasible start. Use start=embedded.")
        if not problem.monotone:  # the embedding's lemmas need a monotone problem
            return ("infeasible",)
        return ("infeasible", "embedded") if self.algorithm.practical else ("embedded",)
