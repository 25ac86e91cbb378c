"""Mehrotra's predictor, and his corrector with a kernel's −ψ′(V) as the centring term.

In the scaled space, X and S are both diag(d) = √μ·V, and z and w stand for ΔX and ΔS. The two directions have

    predictor:    z + w = −diag(d)
    corrector:    z + w = σ√μ·(−ψ′(V)) − (1 − σ)·diag(d) − u

where the second-order term u solves diag(d)·u + u·diag(d) = zw + wz for the predictor's z and w. With the logarithmic
kernel, the corrector's right-hand side is Mehrotra's σμ/d − d − u. A repeat takes u from the last corrector.
"""

import math
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.solver.linalg import dot
from framework.solver.newton.base import Direction
from framework.solver.proximity import Proximity
from framework.solver.standard import Position, Standard
from framework.solver.starts.base import Aim, Start

_ERROR_SHARE = 1e-1  # see Aim; this is too little to shorten a step
_CENTRING_LIMIT = 2  # times Newton's own step towards the centre, which would overshoot by as much as it corrects
_MOST_REPEATS = 2
_REPEAT_LOSS = 0.98  # a repeated corrector lands nearer the path, which is worth a slightly shorter step
# Repeats save about a fifth of the steps. That pays if products with the blocks, Σn³, are cheap outright or beside m³.
_CHEAP_PRODUCTS = 1e6
_CHEAP_BESIDE_SCHUR = 1 / 60
_SMALL_PROGRAM = 3000  # entries of A; below this, Python's calls cost more than the factorisation that a repeat saves


class Step(NamedTuple):
    """A direction, with the step length `primal` for X, and `dual` for y and S."""

    direction: Direction
    primal: float
    dual: float

    @property
    def reach(self) -> float:
        """The shorter of the two lengths."""
        return min(self.primal, self.dual)


def predictor(start: Start, position: Position) -> Step:
    """The step that aims at X•S = 0, and goes all the way to the boundary of the cone or to the length 1."""
    r = position.scaling.diagonal(-position.scaling.d)
    aim = Aim(r, sigma=0.0, error_share=_ERROR_SHARE, affine=True)
    return _solve_for_step(start, position, aim, fraction=1.0)


def gap_after(start: Start, position: Position, step: Step) -> float:
    """X•S after a step with the lengths α and β, which is (diag(d) + αz)•(diag(d) + βw)."""
    d = position.scaling.diagonal(position.scaling.d)
    z = step.direction.z
    w = step.direction.w
    conic = start.conic
    first_order = step.primal * dot(d, z) + step.dual * dot(d, w)
    second_order = step.primal * step.dual * dot(z[conic], w[conic])
    return position.gap + (first_order + second_order)


def corrector(start: Start, current: Proximity, step: Step, sigma: float, fraction: float, repeats: int) -> Step:
    """Correct the predictor `step`, aiming at σ times X•S, and then correct the corrector up to `repeats` times.

    The result is the last corrector that was not clearly shorter than the one before it. `fraction` is the share of the
    way to the boundary of the cone that the step may go.
    """
    position = current.position
    scaling = position.scaling
    target = scaling.diagonal(sigma * _centring_term(current) - (1 - sigma) * scaling.d)
    predicted = None if start.is_monotone else step  # held only if it may be needed below

    for repeat in range(1 + repeats):
        r = target - scaling.second_order(step.direction.z, step.direction.w)
        corrected = _solve_for_step(start, position, Aim(r, sigma, _ERROR_SHARE), fraction)
        is_long_enough = corrected.primal + corrected.dual >= _REPEAT_LOSS * (step.primal + step.dual)
        if repeat > 0 and not is_long_enough:
            break
        step = corrected

    if predicted is not None and gap_after(start, position, step) > position.gap:
        # Without monotonicity nothing bounds the term of a full predictor, so take that of the step that was possible.
        r = target - predicted.reach**2 * scaling.second_order(predicted.direction.z, predicted.direction.w)
        return _solve_for_step(start, position, Aim(r, sigma, _ERROR_SHARE), fraction)
    return step


def repeats_for(problem: Standard, cubes: float | None) -> int:
    """How often the corrector is worth repeating, if the Newton system is solved by factors and not iteratively.

    A repeat costs one solve with the factors, and a few products with each matrix block. It saves steps, and so
    factorisations. The first line that fits a problem applies:

        the products cost more than the steps that are saved          0
        matrix blocks and dense factors, which cost far more          2
        a small linear or quadratic program, whose factors are cheap  0
        a small problem with other cones, for the sake of accuracy    2
        a larger linear or quadratic program                          2
        a larger problem with other cones, whose solves cost more     1

    `cubes` adds up the cubed orders of the dense matrices that a factorisation takes. It is None for a sparse one.
    """
    product_work = sum(block.order**3 for block in problem.layout.blocks if block.is_matrix)
    if product_work > max(_CHEAP_PRODUCTS, _CHEAP_BESIDE_SCHUR * (cubes or 0.0)):
        return 0
    has_matrices = product_work > 0
    if has_matrices and cubes is not None:
        return _MOST_REPEATS
    is_polyhedral = problem.cone.is_polyhedral
    if problem.A.nnz <= _SMALL_PROGRAM:
        # Far from the path, the multiplier of a curved cone is good only to the square root of the accuracy asked for.
        # The repeats land nearer the path, which gains about a digit.
        return 0 if is_polyhedral else _MOST_REPEATS
    return _MOST_REPEATS if is_polyhedral else _MOST_REPEATS - 1


def _centring_term(current: Proximity) -> Array:
    """−√μ·ψ′(V). The corrector has no line search to shorten a steep kernel's step, so each entry is bounded."""
    limit = _CENTRING_LIMIT * np.abs(current.v - np.reciprocal(current.v))  # v − 1/v is ψ′ of the logarithmic kernel
    bounded: Array = np.minimum(-np.minimum(current.dpsi, limit), limit)  # clip(−ψ′, −limit, limit) is slower to call
    return math.sqrt(current.mu) * bounded


def _solve_for_step(start: Start, position: Position, aim: Aim, fraction: float) -> Step:
    """The direction for `aim`, with lengths that go this fraction of the way to the boundary, and are at most 1."""
    direction = start.direction(position, aim)
    primal = min(1.0, fraction * position.scaling.boundary(direction.z))
    dual = min(1.0, fraction * position.scaling.boundary(direction.w))
    if start.needs_equal_lengths:
        primal = dual = min(primal, dual)
    return Step(direction, primal, dual)
