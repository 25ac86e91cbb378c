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
from framework.nearness.common import Nearest, NearestEDM
from framework.nearness.correlation import correlation_problem, nearest_correlation
from framework.nearness.edm import edm_problem, nearest_edm
from framework.registry import make_kernel, make_problem, make_step_rule

__all__ = [
    "Array",
    "Block",
    "Errors",
    "InputError",
    "Iteration",
    "Kernel",
    "Line",
    "Nearest",
    "NearestEDM",
    "Problem",
    "ProblemGenerator",
    "Record",
    "Result",
    "Status",
    "StepRule",
    "correlation_problem",
    "edm_problem",
    "hookimpl",
    "make_kernel",
    "make_problem",
    "make_step_rule",
    "nearest_correlation",
    "nearest_edm",
    "operators",
    "read",
    "require_memory",
    "require_number",
    "solve",
]
