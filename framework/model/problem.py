"""The problem and its dual:

    minimise   C•X + ½X•Ω(X)    subject to   Aᵢ•X = bᵢ,  X ⪰ 0
    maximise   bᵀy − ½X•Ω(X)    subject to   ΣyᵢAᵢ − Ω(X) + S = C,  S ⪰ 0

A problem holds its data packed (see `layout.py`): C is one vector, and Aᵢ is row i of one sparse matrix.
"""

import copy
import hashlib
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from framework.model.arrays import Array, Blocks, Indices, Sparse, dense_array, real_array, symmetric
from framework.model.constraints import ConstraintMatrices, one_per_constraint, packed_constraints, symmetric_rows
from framework.model.errors import InputError, require_number
from framework.model.given import Entries, real, unrounded, unrounded_blocks, unrounded_data
from framework.model.layout import Block, Layout, layout_of
from framework.model.operators import Operator, bind

Omega = Operator | Sequence[Operator | None] | None

# Algorithm 1 never reduces the residuals of a feasible start, so they must be as small as the default accuracy.
START_TOLERANCE = 1e-8
_DENSE_COST = 10_000  # entries; a smaller C is quicker to check as a dense vector
_AVERAGING = "the averaging of its two triangles"
_HASHED_COST = 2**26  # entries; of a larger C only the nonzeros are hashed


class Point(NamedTuple):
    """A primal-dual point, with X and S packed."""

    x: Array
    y: Array
    s: Array


class Source(Protocol):
    """The way back from a problem in standard form to the variables of the file that it came from."""

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The variables and the duals by name. `ray` says that the point is a certificate of infeasibility."""


class Problem:
    """Minimise C•X + ½X•Ω(X) + constant subject to Aᵢ•X = bᵢ and X ⪰ 0.

    X is block diagonal, with semidefinite, second-order, nonnegative and free blocks. The data is checked and copied.
    For many constraints, `Problem.from_packed` is quicker. Entries may be `Fraction` or `Decimal`, which a solve with
    `digits` takes exactly.

    Parameters
    ----------
    C : array, sparse matrix, or list of blocks
        The cost, which also sets the blocks of X. A symmetric matrix, NumPy or SciPy sparse, is a semidefinite block.
        A 1-D array is a diagonal block, that is, a vector of nonnegative variables.
    A : iterable, default ()
        The m constraint matrices Aᵢ, each symmetric and in the shape of C. None stands for a block of zeros, and a 1-D
        array in the place of a matrix for a diagonal matrix.
    b : array_like, shape (m,), default ()
        The right-hand side.
    omega : operator or list, optional
        Ω: one of `fw.operators`, or a list with an operator or None for each block. It must be self-adjoint and
        convex, which is checked. By default Ω = 0.
    start : (X, y, S), optional
        A strictly feasible point, with X and S in the shape of C. It must meet Aᵢ•X = bᵢ and ΣyᵢAᵢ − Ω(X) + S = C to
        a relative error of 1e-8. Without one, the solver makes its own.
    free : sequence of int, default ()
        The numbers, from 0, of the 1-D blocks whose variables have no sign.
    second_order : sequence of int, default ()
        The numbers of the 1-D blocks that are each a cone x₀ ≥ ‖(x₁, x₂, …)‖.
    constant : float, default 0.0
        Added to the objective.

    Attributes
    ----------
    C, A, b, omega, constant
        The data. C and b are read-only.
    n : int
        The order of X, to which a second-order cone adds 2 and a free variable nothing.
    m : int
        The number of constraints.
    maximize : bool
        Whether results report the negative of the objective, as for a file that maximises.
    start : Point or None
        The start as (x, y, s), with X and S packed as in `from_packed`.
    cost, constraints
        C and the Aᵢ, packed as in `from_packed`.
    layout : Layout
        The blocks of X; `layout.blocks` is a tuple of `fw.Block`.

    Raises
    ------
    InputError
        If the data is not finite, not symmetric, or of shapes that do not match; if Ω is not convex; if the start is
        not strictly feasible; or if the problem cannot fit in memory.

    Examples
    --------
    The least eigenvalue of C is the minimum of C•X over the X ⪰ 0 of trace 1.

    >>> import numpy as np
    >>> import framework as fw
    >>> C = np.array([[2.0, 1.0], [1.0, 2.0]])
    >>> problem = fw.Problem(C, [np.eye(2)], [1.0])
    >>> problem
    <Problem: linear, n=2, m=1; 1 semidefinite block of order 2>
    >>> round(fw.solve(problem).objective, 6)
    1.0

    The least x₀ with x₀ ≥ ‖(x₁, x₂)‖, x₁ = 3 and x₂ = 4:

    >>> cost, first, second = np.eye(3)
    >>> problem = fw.Problem([cost], [[first], [second]], [3.0, 4.0], second_order=[0])
    >>> fw.solve(problem).X[0].round(4)
    array([5., 3., 4.])
    """

    source: Source | None = None
    kappa: float = 0.0  # a convex Ω is monotone, which is P*(0); only a Complementarity can be otherwise
    monotone: bool = True
    # For `digits`: what gives the numbers that the doubles have rounded, and what has rounded any beyond recall.
    unrounded: Callable[[], Entries] = dict
    rounded_by: str = ""

    def __init__(
        self,
        C: Blocks,
        A: Iterable[Blocks] = (),
        b: Any = (),
        omega: Omega = None,
        start: tuple[Blocks, Any, Blocks] | None = None,
        *,
        free: Sequence[int] = (),
        second_order: Sequence[int] = (),
        constant: float = 0.0,
    ) -> None:
        layout = layout_of(C, free, second_order)
        constraints, unrounded_rows = packed_constraints(A, layout)
        positions, values = layout.entries(C, "C")
        cost_blocks = [C] if layout.bare else C
        if layout.size > _DENSE_COST and any(map(sp.issparse, cost_blocks)):
            cost = sp.csr_array((values, positions, [0, len(values)]), (1, layout.size))
        else:
            cost = layout.pack(C, "C")
            if not np.array_equal(cost[positions], values):
                self.rounded_by = _AVERAGING
        self._build(layout, cost, constraints, b, omega, start, constant, maximize=False)
        self.unrounded = unrounded_data([unrounded_blocks(C, layout), *unrounded_rows], b, constant).copy

    @classmethod
    def from_packed(
        cls,
        blocks: Sequence[Block],
        cost: Any,
        constraints: Any,
        b: Any,
        omega: Omega = None,
        start: tuple[Blocks, Any, Blocks] | None = None,
        *,
        constant: float = 0.0,
        maximize: bool = False,
        bare: bool = False,
        source: Source | None = None,
    ) -> Self:
        """Build a problem with many constraints quickly, from packed data.

        A packed vector has the blocks end to end, each matrix whole (both triangles) and row by row. Its size is the
        sum of `block.size` over the blocks.

        Parameters
        ----------
        blocks : sequence of Block
            The blocks of X.
        cost : array or sparse array, of that size
            C, packed.
        constraints : sparse matrix or array, shape (m, size)
            Row i is Aᵢ, packed.
        b : array_like, shape (m,)
            The right-hand side.
        omega : operator or list, optional
            Ω, as for `Problem`.
        start : (X, y, S), optional
            A strictly feasible point, as for `Problem`: X and S are lists of blocks, and not packed.
        constant : float, default 0.0
            Added to the objective.
        maximize : bool, default False
            Whether results report the negative of the objective. The problem is minimised all the same, so to maximise
            F•X, give C = −F.
        bare : bool, default False
            Whether C, X and S are one array, and not a list of one block. It has no effect with several blocks.
        source : Source, optional
            For the readers of files: what gives a result its `variables` and `duals`.

        Returns
        -------
        Problem
            The problem, with its own copy of the data.

        Raises
        ------
        InputError
            If the sizes do not match the blocks, and for all that `Problem` refuses.

        Examples
        --------
        >>> import scipy.sparse as sp
        >>> import framework as fw
        >>> trace = sp.csr_array([[1.0, 0.0, 0.0, 1.0]])
        >>> problem = fw.Problem.from_packed([fw.Block("semidefinite", 2)], [2.0, 1.0, 1.0, 2.0], trace, [1.0])
        >>> round(fw.solve(problem).objective, 6)
        1.0
        """
        layout = Layout(tuple(blocks), bare=bare and len(blocks) == 1, sparse=sp.issparse(cost))
        cost_stays_sparse = sp.issparse(cost) and layout.size > _DENSE_COST
        c = real_array(cost.reshape((1, -1)), "C").tocsr() if cost_stays_sparse else dense_array(cost, "C").flatten()
        A = real_array(constraints, "A")
        if c.shape[-1] != layout.size or A.ndim != 2 or A.shape[1] != layout.size:
            raise InputError(f"The blocks hold {layout.size} entries, but C has {c.shape[-1]} and A is {A.shape}.")
        problem = cls.__new__(cls)
        if not cost_stays_sparse:  # a sparse C is checked for symmetry as the rows of A are
            for k in layout.matrices:
                C = layout.block_of(c, k)
                symmetric_C = symmetric(C, layout.label(k, "C"))
                if symmetric_C is not C:
                    C[...] = symmetric_C
                    problem.rounded_by = _AVERAGING
        problem._build(layout, c, sp.csr_array(A), b, omega, start, constant, maximize)
        problem.source = source
        unrounded_rows = () if sp.issparse(constraints) else map(unrounded, constraints)
        problem.unrounded = unrounded_data([unrounded(cost), *unrounded_rows], b, constant).copy
        return problem

    def _build(
        self,
        layout: Layout,
        cost: Array | Sparse,
        constraints: Sparse,
        b: Any,
        omega: Omega,
        start: tuple[Blocks, Any, Blocks] | None,
        constant: float,
        maximize: bool,
    ) -> None:
        """Check and store the data, for every constructor. A dense `cost` is symmetric already."""
        self.layout = layout
        self._cost: Any = symmetric_rows(cost, layout, "C") if sp.issparse(cost) else cost
        self.constraints = symmetric_rows(constraints, layout, "A[{}]")
        if self._cost is not cost or self.constraints is not constraints:
            self.rounded_by = _AVERAGING
        self.b = one_per_constraint(b, "b", self.m)
        self.omega = omega
        self.quadratic = None if omega is None else bind(omega, layout)
        self.constant = require_number("constant", real(constant))
        self.maximize = maximize
        self.start = None if start is None else self._checked_start(start)
        self.b.flags.writeable = False

    @cached_property
    def cost(self) -> Array:
        """C as a packed vector, read-only. A sparse C is made dense when this is first read."""
        cost: Array = self._cost
        if sp.issparse(self._cost):
            self.layout.require_memory()
            cost = np.zeros(self.layout.size)
            cost[self._cost.indices] = self._cost.data
        cost.flags.writeable = False
        return cost

    def cost_entries(self) -> tuple[Indices, Array]:
        """The nonzeros of C, without making a sparse C dense.

        Returns
        -------
        positions : array of int
            Their packed positions, rising.
        values : array
            Their values.
        """
        if sp.issparse(self._cost):
            return self._cost.indices.astype(np.intp), self._cost.data
        positions = np.flatnonzero(self._cost)
        return positions, self._cost[positions]

    @property
    def n(self) -> int:
        """The order of X, or its number of eigenvalues: 2 for a second-order cone, and none for free variables."""
        return self.layout.order

    @property
    def m(self) -> int:
        """The number of constraints."""
        return int(self.constraints.shape[0])

    @property
    def C(self) -> Blocks:
        """The cost, dense and read-only: one array if it was given so, and else a list of blocks."""
        return self.layout.unpack(self.cost)

    @cached_property
    def A(self) -> Sequence[Blocks]:
        """The constraint matrices, each made dense in the shape of C when it is asked for."""
        return ConstraintMatrices(self.constraints, self.layout)

    def has_theory(self, start: str) -> bool:
        """Whether Ω is of a kind that the analysis covers.

        Parameters
        ----------
        start : {"given", "embedded", "infeasible"}
            The start of the run.

        Returns
        -------
        bool
            True for a monotone Ω, and so for every convex problem. For any other, True only with a stated κ and from
            the given start, as the embedding needs a monotone Ω.
        """
        return self.monotone or (self.kappa > 0 and start == "given")

    def without_start(self) -> Self:
        """The same problem without its start.

        Returns
        -------
        Problem
            A copy that shares the data of this one.
        """
        problem = copy.copy(self)
        problem.start = None
        return problem

    def fingerprint(self) -> str:
        """A hash of all the data, the start included.

        Returns
        -------
        str
            The SHA-256 hash, in hexadecimal.
        """
        blocks = [(block.kind, block.order) for block in self.layout.blocks]
        header = (blocks, self.constant, self.maximize, type(self.omega).__name__)
        digest = hashlib.sha256(repr(header).encode())
        A = self.constraints
        cost = self.cost_entries() if self.layout.size > _HASHED_COST else (self.cost,)
        quadratic = self.quadratic.data if self.quadratic else ()
        start = self.start or ()
        for array in (*cost, self.b, A.data, A.indices, A.indptr, *quadratic, *start):
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        objective = "linear" if self.omega is None else "quadratic"
        orders_by_kind: dict[str, list[int]] = {}
        for block in self.layout.blocks:
            orders_by_kind.setdefault(block.kind, []).append(block.order)
        facts = [_blocks_in_words(kind, orders) for kind, orders in orders_by_kind.items()]
        if self.start is not None:
            facts.append("a start")
        return f"<Problem: {objective}, n={self.n}, m={self.m}; {', '.join(facts)}>"

    def _checked_start(self, start: tuple[Blocks, Any, Blocks]) -> Point:
        """The start, packed. Raise InputError unless it is strictly feasible."""
        if not isinstance(start, tuple | list) or len(start) != 3:
            raise InputError("start must be the triple (X, y, S).")
        x = self.layout.pack(start[0], "the start's X")
        s = self.layout.pack(start[2], "the start's S")
        y = one_per_constraint(start[1], "the start's y", self.m)
        advice = "Correct it, or leave start out, and the solver makes its own."

        for name, packed in (("X", x), ("S", s)):
            for block, part in zip(self.layout.blocks, self.layout.split(packed), strict=True):
                if block.kind == "free" or (block.is_matrix and _has_cholesky_factor(part)):
                    continue
                least = _least_eigenvalue(block, part)
                if least <= 0:
                    raise InputError(
                        f"The start is not strictly feasible: {name} has the eigenvalue {least:.3g}, "
                        f"and must be positive definite. {advice}"
                    )

        s[self.layout.positions("free")] = 0.0  # free variables have no slack
        omega_x = self.quadratic.apply(x) if self.quadratic else 0.0
        for equation, residual, data in (
            ("Aᵢ•X = bᵢ", self.constraints @ x - self.b, self.b),
            ("ΣyᵢAᵢ − Ω(X) + S = C", self.constraints.T @ y - omega_x + s - self.cost, self.cost),
        ):
            error = np.linalg.norm(residual) / (1 + np.abs(data).max(initial=0))
            if error > START_TOLERANCE:
                raise InputError(f"The start is not strictly feasible: it misses {equation} by {error:.3g}. {advice}")
        return Point(x, y, s)


def _has_cholesky_factor(matrix: Array) -> bool:
    _, failed = lapack.dpotrf(matrix.T)
    return not failed


def _least_eigenvalue(block: Block, part: Array) -> float:
    """That of one block of X or S. A second-order cone has the eigenvalues (x₀ ± ‖x̄‖)/√2."""
    if block.is_matrix:
        return float(np.linalg.eigvalsh(part)[0])
    if block.kind == "second_order":
        return float((part[0] - np.linalg.norm(part[1:])) / block.eigenvalues**0.5)
    return float(part.min())


def _blocks_in_words(kind: str, orders: list[int]) -> str:
    """Such as "3 free variables", or "2 semidefinite blocks of order 4 to 6"."""
    if kind in ("nonnegative", "free"):
        plural = "s" if sum(orders) > 1 else ""
        return f"{sum(orders)} {kind} variable{plural}"
    plural = "s" if len(orders) > 1 else ""
    size = str(orders[0]) if len(set(orders)) == 1 else f"{min(orders)} to {max(orders)}"
    if kind == "semidefinite":
        return f"{len(orders)} semidefinite block{plural} of order {size}"
    return f"{len(orders)} second-order cone{plural} of size {size}"
