"""The standard form of a problem, and the map from its points to the original's.

Presolve sorts the blocks (`blocks.py`), scales variables and rows (`equilibrate.py`, `far.py`), drops dependent rows
(`dependence.py`), and takes units in which b and C have about the size one. Let D and R be the diagonal scalings of the
packed variables and of the rows, and p and q the primal and the dual unit. With a hat for the standard form,

    x = p·Dx̂,    y = q·Rŷ,    s = q·D⁻¹ŝ,

    Â = RAD,    b̂ = Rb/p,    ĉ = Dc/q,    Ω̂ = (p/q)·DΩD.

Objectives, X•S and μ are then in the unit pq.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Layout
from framework.model.problem import Point, Problem
from framework.model.quadratic import QuadraticTerm, probe
from framework.model.triangle import Triangle
from framework.solver.clock import Clock
from framework.solver.cones.product import cones_for
from framework.solver.linalg import Compressed, entry_rows, norm, power_of_two, used_columns, with_entries
from framework.solver.presolve.blocks import Arrangement, arrange
from framework.solver.presolve.dependence import find_dependence
from framework.solver.presolve.equilibrate import diagonal_units, row_scales, variable_scales
from framework.solver.presolve.far import slack_units
from framework.solver.resources import require_memory_for_iterates
from framework.solver.standard import Standard

_MOST_GROWTH_OF_B = 1e4  # that the scaling of far bounds may cause
# Beyond these the dense test for dependent rows would outlast a sparse solve, which copes without it. Among matrices,
# more rows are tested if one block can hold them all, as the Schur complement is then dense too.
_PROGRAM_DEPENDENCE_ROWS = 200
_MATRIX_DEPENDENCE_ROWS = 4000


@dataclass(frozen=True)
class Variables:
    """The change of variables x[columns] = scale·x̂, and s[columns] = ŝ/scale."""

    size: int  # the length of the original's packed vectors
    columns: Indices | None  # the original position of each of the solver's entries; None if nothing moved
    scale: Array | None  # the diagonal of D; None if it is all ones

    def expand(self, v: Array, power: int) -> Array:
        """From the solver's entries to the original's. `power` is 1 for a vector like X, and −1 for one like S or C."""
        if self.scale is not None:
            v = v * self.scale if power == 1 else v / self.scale
        if self.columns is None:
            return v
        expanded = np.zeros(self.size)
        expanded[self.columns] = v
        return expanded

    def contract(self, v: Array, power: int) -> Array:
        """The inverse of `expand`."""
        if self.columns is not None:
            v = v[self.columns]
        if self.scale is None:
            return v
        return v / self.scale if power == 1 else v * self.scale


@dataclass(frozen=True)
class Reduction:
    """A problem, its standard form, and the way from one to the other."""

    problem: Problem
    standard: Standard
    variables: Variables  # their order and their scaling D
    rows: Indices  # the original's rows that are kept
    row_scale: Array  # the diagonal of R, for those rows
    primal_unit: float  # the unit p of X
    dual_unit: float  # the unit q of y and S
    contradiction: Array | None  # the y of a certificate of infeasibility, if the equations are inconsistent
    pairs: Indices  # of shape (2, k): the positions of the x⁺ and x⁻ whose difference has become one free variable
    is_faithful: bool = True  # whether the dropped rows depend on the others up to rounding, and not only nearly

    def restore(self, x: Array, y: Array, s: Array) -> Point:
        """A point of the standard form as a point of the original problem."""
        original_y = np.zeros(self.problem.m)  # a dropped row has the multiplier 0
        original_y[self.rows] = self.dual_unit * self.row_scale * y
        original_x = self.variables.expand(self.primal_unit * x, 1)
        plus, minus = self.pairs
        difference = original_x[plus]
        original_x[plus] = np.maximum(difference, 0)
        original_x[minus] = np.maximum(-difference, 0)
        original_s = self.variables.expand(self.dual_unit * s, -1)
        return Point(original_x, original_y, original_s)


class _Scaled(NamedTuple):
    """The data after the scalings D and R, with all its rows, and before the units p and q."""

    A: Sparse
    b: Array
    c: Array
    omega_size: float  # about ‖DΩD‖
    u: Array | None  # D multiplies entry (i, j) by uᵢuⱼ; None if D = I
    variables: Variables
    row_scale: Array


def reduce(problem: Problem, single: bool, clock: Clock, equilibrates: bool = True) -> Reduction:
    """Presolve a problem. Raises InputError if the solve cannot fit in memory, and Stop if the time is up.

    `single` lets the cones use single precision where it touches neither feasibility nor the reported errors. Unless it
    `equilibrates`, D is the identity.
    """
    arrangement = arrange(problem)
    layout = arrangement.layout
    require_memory_for_iterates(layout, is_quadratic=problem.quadratic is not None)
    A, b, c, omega_size, u, variables, row_scale = _equilibrated(problem, arrangement, equilibrates, clock)

    dependence = find_dependence(A, b, _most_rows_to_test(layout, len(b)), clock)
    kept_rows = dependence.kept
    if len(kept_rows) < problem.m:
        A = A[kept_rows]
        b = b[kept_rows]

    primal_unit, dual_unit = _units(b, c, omega_size)
    omega_factor = primal_unit / dual_unit
    omega = None
    if problem.quadratic is not None and (omega_size > 0 or problem.quadratic.unsymmetric is not None):
        omega = _scaled_omega(problem, problem.quadratic, arrangement, variables, u, omega_factor)

    start = None
    if problem.start is not None:
        y = problem.start.y / row_scale
        if dependence.null is not None:
            # Null vectors move the multipliers of the dropped rows to the others, and leave ΣyᵢAᵢ as it is.
            y = (y - dependence.null.T @ y[dependence.dropped])[kept_rows]
        x = variables.contract(problem.start.x, 1)
        s = variables.contract(problem.start.s, -1)
        start = Point(x / primal_unit, y / dual_unit, s / dual_unit)

    cone = cones_for(layout, used_columns(A), single)
    return Reduction(
        problem=problem,
        standard=Standard(layout, cone, c / dual_unit, A, b / primal_unit, omega, omega_size * omega_factor, start),
        variables=variables,
        rows=kept_rows,
        row_scale=row_scale[kept_rows],
        primal_unit=primal_unit,
        dual_unit=dual_unit,
        contradiction=None if dependence.certificate is None else row_scale * dependence.certificate,
        pairs=arrangement.pairs,
        is_faithful=dependence.is_faithful,
    )


def _equilibrated(problem: Problem, arrangement: Arrangement, equilibrates: bool, clock: Clock) -> _Scaled:
    """Choose the scalings D and R, and apply them."""
    A = problem.constraints
    if arrangement.columns is not None:
        A = A[:, arrangement.columns]
    if not A.has_sorted_indices:
        A = A.sorted_indices()

    if not equilibrates:
        return _scaled(problem, arrangement, A, None)
    clock.check()
    units = diagonal_units(A, arrangement.layout, clock)
    scaled = _scaled(problem, arrangement, A, units)
    if problem.start is not None:
        return scaled
    far_units = slack_units(arrangement.layout, scaled.A, scaled.b, scaled.c, scaled.omega_size)
    if far_units is None:
        return scaled
    rescaled = _scaled(problem, arrangement, A, units * far_units)
    # If this only moves the large numbers from C to b, some equation cannot be met without reaching a far bound.
    if np.abs(rescaled.b).max(initial=0) <= _MOST_GROWTH_OF_B * np.abs(scaled.b).max(initial=0):
        return rescaled
    return scaled


def _scaled(problem: Problem, arrangement: Arrangement, A: Sparse, units: Array | None) -> _Scaled:
    """The data with the diagonal of X in these units, and rows of about unit norm. A has the solver's columns."""
    layout = arrangement.layout
    A = with_entries(A, A.data.copy())
    scales = None if units is None else variable_scales(units, layout)
    u, scale = scales or (None, None)
    if scale is not None:
        A.data *= scale[A.indices]
    variables = Variables(problem.layout.size, arrangement.columns, scale)
    row_scale = row_scales(A)
    A.data *= row_scale[entry_rows(A)]
    omega_size = 0.0
    if problem.quadratic is not None:
        # The norm of DΩD at a random point of unit norm.
        omega_size = norm(variables.contract(problem.quadratic.apply(variables.expand(probe(layout, 0), 1)), -1))
    c = variables.contract(problem.cost, -1)
    return _Scaled(A, row_scale * problem.b, c, omega_size, u, variables, row_scale)


def _most_rows_to_test(layout: Layout, m: int) -> int:
    """How many rows the dense test for dependence may take."""
    matrix_entries = layout.size - len(layout.vectors)
    if matrix_entries < max(m, 1):
        return _PROGRAM_DEPENDENCE_ROWS
    largest_block = layout.blocks[0]
    return max(_MATRIX_DEPENDENCE_ROWS, largest_block.size)


def _units(b: Array, c: Array, omega_size: float) -> tuple[float, float]:
    """The powers of two p and q nearest to the sizes of b and of C. If one is zero, Ω(X) ≈ C gives its unit."""
    b_size = float(np.abs(b).max(initial=0))
    c_size = float(np.abs(c).max())
    if b_size:
        x_size = b_size
    elif c_size and omega_size:
        x_size = c_size / omega_size
    else:
        x_size = 1.0
    primal_unit = float(power_of_two(x_size))
    s_size = c_size or omega_size * primal_unit or 1.0
    return primal_unit, float(power_of_two(s_size))


def _scaled_omega(
    problem: Problem,
    omega: QuadraticTerm,
    arrangement: Arrangement,
    variables: Variables,
    u: Array | None,
    factor: float,
) -> QuadraticTerm:
    """factor·DΩD in the solver's variables, with its nearby operator scaled alike."""

    def apply(x: Array) -> Array:
        return factor * variables.contract(omega.apply(variables.expand(x, 1)), -1)

    if omega.unsymmetric is not None:
        D = variables.contract(np.ones(variables.size), -1)[Triangle(problem.layout).triangle]
        return replace(omega, apply=apply, unsymmetric=(factor * D)[:, None] * omega.unsymmetric * D)

    # On a semidefinite block, H becomes √factor·diag(u)·H·diag(u). These blocks come first.
    matrices = []
    first = 0
    for block, source in zip(arrangement.layout.blocks, arrangement.sources, strict=False):
        H = omega.matrices[source]
        if H is not None and u is not None:
            block_u = u[first : first + block.order]
            H = H * (block_u**2 if H.ndim == 1 else np.outer(block_u, block_u))
        matrices.append(None if H is None else H * factor**0.5)
        first += block.order

    # On the other variables, which come last, Q is reordered and becomes factor·DQD.
    Q = omega.vector
    count = len(arrangement.layout.vectors)
    if count and variables.columns is not None:
        order = np.searchsorted(problem.layout.vectors, variables.columns[-count:])
        Q = Q[order][:, order].sorted_indices()
    D = variables.scale[-count:] if count and variables.scale is not None else np.ones(count)
    Q = with_entries(Q, factor * (D[entry_rows(Q)] * Q.data * D[Q.indices]))

    is_only_Q = omega.exact and not matrices
    return QuadraticTerm(Compressed.of(Q).times if is_only_Q else apply, tuple(matrices), Q, omega.exact, ())
