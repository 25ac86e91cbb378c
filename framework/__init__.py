"""kernelpath: kernel-function interior-point methods for convex quadratic semidefinite optimization."""

from framework import operators
from framework.api import solve
from framework.formats import read
from framework.hookspecs import hookimpl
from framework.model.arrays import Array
from framework.model.errors import InputError, require_number
from framework.model.layout import Block
from framework.model.memory import require_memory
from framework.model.plugins import Kernel, Line, ProblemGenerator, StepRule
from framework.model.problem import Problem
from framework.model.result import Errors, Iteration, Record, Result, Status
from framework.registry import make_kernel, make_problem, make_step_rule

__all__ = [
    "Array",
    "Block",
    "Errors",
    "InputError",
    "Iteration",
    "Kernel",
    "Line",
    "Problem",
    "ProblemGenerator",
    "Record",
    "Result",
    "Status",
    "StepRule",
    "hookimpl",
    "make_kernel",
    "make_problem",
    "make_step_rule",
    "operators",
    "read",
    "require_memory",
    "require_number",
    "solve",
]
