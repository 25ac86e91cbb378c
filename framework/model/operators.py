"""The operators Ω, and their binding to the blocks of a problem.

Binding checks an operator, and makes it a `QuadraticTerm`: a function on packed vectors, with a *nearby* operator
X ↦ HXH on each block that preconditions the Newton system.

    Ω(X)       the nearby H                                                  which is exact
    scale·X    √scale·I                                                      always
    ΣHᵢᵀXHᵢ    the one semidefinite Hᵢ, and else √Ω(I)                       for one such term, and on 1-D blocks
    W∘X        diag(h), for hhᵀ = W or a fit of that                         if W = hhᵀ, and on 1-D blocks
    f(X)       √Ω(I), scaled to the size of Ω at a random point              never, as far as is known
    Qx         zero on the matrix blocks, with Q itself on the 1-D blocks    always
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import SYMMETRY_TOLERANCE, Array, Blocks, Sparse, real_array, symmetric
from framework.model.errors import InputError, require_number
from framework.model.given import Entries, Number, entries_of, real, unrounded, unrounded_blocks
from framework.model.layout import Layout
from framework.model.quadratic import QuadraticTerm, probe, rank_one_fit, require_convex, require_semidefinite

_RANK_ONE_TOLERANCE = 1e-14  # weights this close to hhᵀ differ from it by rounding alone
_NEGLIGIBLE_IMAGE = 1e-14  # an Ω(I) this small beside Ω at a random point is rounding


class Operator(ABC):
    """A self-adjoint positive semidefinite linear map Ω on block-diagonal symmetric matrices.

    This is the base class of `fw.operators`, for use in type hints and `isinstance`. For a map of your own, use
    `Function`. An operator is checked against the blocks when `fw.Problem` receives it as `omega`. If `omega` is a list
    with one operator for each block, "the shape of C" means the shape of that block.
    """

    @abstractmethod
    def _bind(self, layout: Layout) -> QuadraticTerm:
        """Check the operator against a problem's blocks, and return it on packed vectors."""


@dataclass(frozen=True)
class Identity(Operator):
    """Ω(X) = scale·X, which adds ½·scale·‖X‖² to the objective.

    Parameters
    ----------
    scale : float, default 1.0
        At least 0.

    Raises
    ------
    InputError
        If the scale is negative, or no finite number.

    Examples
    --------
    The semidefinite matrix nearest to G minimises ½‖X‖² − G•X.

    >>> import numpy as np
    >>> import framework as fw
    >>> G = np.array([[1.0, 2.0], [2.0, 1.0]])
    >>> fw.solve(fw.Problem(-G, omega=fw.operators.Identity())).X.round(4)
    array([[1.5, 1.5],
           [1.5, 1.5]])
    """

    scale: float = 1.0

    def __post_init__(self) -> None:
        require_number("For a convex Ω, the scale of Identity", real(self.scale), at_least=0)

    def _bind(self, layout: Layout) -> QuadraticTerm:
        scale = float(self.scale)

        def entries() -> Entries:
            number = unrounded(self.scale).get(0, scale)
            return {(position, position): number for position in range(layout.size)}

        nearby = [np.full(block.order, np.sqrt(scale)) for block in layout.blocks]
        term = _term(layout, lambda x: scale * x, nearby, exact=True, data=(np.array([scale]),))
        return replace(term, entries=entries)


@dataclass(frozen=True, eq=False)
class Congruence(Operator):
    """Ω(X) = ΣHᵢᵀXHᵢ.

    Symmetric semidefinite Hᵢ always give a convex Ω. With any others, `fw.Problem` tests Ω, and raises InputError if it
    is not self-adjoint and convex.

    Parameters
    ----------
    Hs : sequence
        The Hᵢ, at least one, each in the shape of C. None stands for a block of zeros. A single array is taken as the
        only Hᵢ.
    """

    Hs: Sequence[Blocks]

    def _bind(self, layout: Layout) -> QuadraticTerm:
        is_single_array = getattr(self.Hs, "ndim", 3) < 3
        given = [self.Hs] if is_single_array else list(self.Hs)
        if not given:
            raise InputError("Congruence needs at least one matrix H; for Ω = 0 leave omega out.")
        blocks_by_term = [layout.parts(H, f"H[{i}]") for i, H in enumerate(given)]
        terms_by_block = [[_dense_copy(H) for H in Hs if H is not None] for Hs in zip(*blocks_by_term, strict=True)]

        def apply(x: Array) -> Array:
            image = np.zeros_like(x)
            for Hs, X, out in zip(terms_by_block, layout.split(x), layout.split(image), strict=True):
                for H in Hs:
                    out += H * X * H if X.ndim == 1 else H.T @ X @ H
                if X.ndim == 2:
                    out[...] = (out + out.T) / 2  # rounding leaves the products slightly unsymmetric
            return image

        every_H = tuple(H for Hs in terms_by_block for H in Hs)
        all_semidefinite = all(_is_semidefinite(H) for H in every_H if H.ndim == 2)
        if not all_semidefinite:
            require_convex(apply, layout)

        nearby = []
        for Hs, omega_of_identity in zip(terms_by_block, layout.split(apply(_ones(layout))), strict=True):
            if all_semidefinite and len(Hs) == 1 and omega_of_identity.ndim == 2:
                nearby.append(Hs[0] * np.sign(np.trace(Hs[0])))  # H and −H give the same term
            else:
                nearby.append(_square_root(omega_of_identity))
        exact = all_semidefinite and all(len(Hs) <= 1 or Hs[0].ndim == 1 for Hs in terms_by_block)
        term = _term(layout, apply, nearby, exact, data=every_H)
        owners = [(i, k) for k in range(len(layout.blocks)) for i, Hs in enumerate(blocks_by_term) if Hs[k] is not None]
        corrections = [unrounded_blocks(H, layout) for H in given]
        factors = [(k, H, corrections[i]) for (i, k), H in zip(owners, every_H, strict=True)]
        return replace(term, entries=partial(_congruence_entries, layout, factors))


@dataclass(frozen=True, eq=False)
class Hadamard(Operator):
    """Ω(X) = W∘X, the product entry by entry, which adds ½ΣWᵢⱼXᵢⱼ² to the objective.

    Parameters
    ----------
    W : array, sparse matrix, or list of blocks
        Symmetric weights in the shape of C. Zeros are allowed; for a negative weight, `fw.Problem` raises InputError.
    """

    W: Blocks

    def _bind(self, layout: Layout) -> QuadraticTerm:
        weights = layout.pack(self.W, "W")
        if weights.min() < 0:
            raise InputError(f"Ω is not convex: W holds the negative weight {weights.min():g}. Weights must be ≥ 0.")
        nearby = []
        exact = True
        for W in layout.split(weights):
            h = np.sqrt(W if W.ndim == 1 else W.diagonal())  # if W = hhᵀ, then W∘X = diag(h)·X·diag(h)
            if W.ndim == 2 and not np.allclose(np.outer(h, h), W, rtol=_RANK_ONE_TOLERANCE, atol=0):
                positive_share = np.count_nonzero(W) / W.size  # the fit is that of the positive weights alone
                h = rank_one_fit(W) * np.sqrt(positive_share)
                exact = False
            nearby.append(h)
        corrections = {(position, position): w for position, w in unrounded_blocks(self.W, layout).items()}
        term = _term(layout, lambda x: weights * x, nearby, exact, data=(weights,))
        return replace(term, entries=lambda: entries_of(sp.diags_array(weights)) | corrections)


@dataclass(frozen=True, eq=False)
class Function(Operator):
    """Ω(X) = f(X), for any linear, self-adjoint and positive semidefinite f.

    `fw.Problem` tests those three properties, and raises InputError if one fails.

    Parameters
    ----------
    f : callable
        Takes and returns a symmetric matrix in the shape of C.
    nearby : Operator, optional
        A cheaper operator that resembles f. It only guides the inner iteration. By default one is estimated from f.
    """

    f: Callable[[Any], Any]
    nearby: Operator | None = None

    def _bind(self, layout: Layout) -> QuadraticTerm:
        if not callable(self.f):
            raise InputError(f"Function needs a callable; got {type(self.f).__name__}.")

        def apply(x: Array) -> Array:
            return layout.pack(self.f(layout.unpack(x.copy())), "Ω(X)")

        require_convex(apply, layout)
        x = probe(layout, 0)
        image = apply(x)
        data = (image.astype(np.float32).astype(np.float64),)  # rounded, so that it does not depend on the BLAS
        if self.nearby is not None:
            guide = self.nearby._bind(layout)
            return QuadraticTerm(apply, guide.matrices, guide.vector, exact=False, data=data)
        blocks = zip(layout.split(x), layout.split(image), layout.split(apply(_ones(layout))), strict=True)
        nearby = [_estimated_H(X, omega_X, omega_of_identity) for X, omega_X, omega_of_identity in blocks]
        return _term(layout, apply, nearby, exact=False, data=data)


@dataclass(frozen=True, eq=False)
class Quadratic(Operator):
    """Ω(x) = Qx, where x holds the entries of all 1-D blocks in order. It is zero on the matrix blocks.

    This is the ½xᵀQx of a quadratic program.

    Parameters
    ----------
    Q : array or sparse matrix, shape (len(x), len(x))
        Symmetric and positive semidefinite; if it is not, `fw.Problem` raises InputError.
    """

    Q: Any

    def _bind(self, layout: Layout) -> QuadraticTerm:
        positions = layout.vectors
        count = len(positions)
        given = real_array(self.Q, "Q")
        if given.shape != (count, count) or not count:
            raise InputError(f"Q has shape {given.shape}, but the 1-D blocks of C hold {count} variables.")
        Q = sp.csr_array(symmetric(sp.csr_array(given), "Q"))
        Q.eliminate_zeros()
        Q.sort_indices()
        require_semidefinite(Q, "The quadratic term Q")

        def apply(x: Array) -> Array:
            image = np.zeros_like(x)
            image[positions] = Q @ x[positions]
            return image

        corrections = {divmod(place, count): number for place, number in unrounded(self.Q).items()}

        def entries() -> Entries:
            return {(int(positions[i]), int(positions[j])): q for (i, j), q in (entries_of(Q) | corrections).items()}

        matrices = (None,) * len(layout.matrices)
        data = (Q.data, Q.indices.astype(float), Q.indptr.astype(float))
        return QuadraticTerm(apply, matrices, Q, exact=True, data=data, entries=entries)


def bind(omega: Operator | Sequence[Operator | None], layout: Layout) -> QuadraticTerm:
    """Check `omega`, one operator or one for each block, against a problem's blocks. Return it on packed vectors."""
    if isinstance(omega, Operator):
        return omega._bind(layout)
    if not isinstance(omega, list | tuple) or not all(each is None or isinstance(each, Operator) for each in omega):
        raise InputError(
            f"omega must come from fw.operators; got {type(omega).__name__}. Wrap a callable in Function, "
            "weights in Hadamard, and matrices H in Congruence."
        )
    if len(omega) != len(layout.blocks):
        raise InputError(f"omega lists {len(omega)} operator(s), but C has {len(layout.blocks)} block(s).")
    terms = [
        (operator or Identity(0.0))._bind(Layout((block,), bare=True))
        for operator, block in zip(omega, layout.blocks, strict=True)
    ]

    def apply(x: Array) -> Array:
        return np.concatenate([term.apply(X.ravel()) for term, X in zip(terms, layout.split(x), strict=True)])

    def entries() -> Entries:
        joined: Entries = {}
        for term, offset in zip(terms, layout.offsets, strict=False):
            assert term.entries is not None
            joined |= {(offset + p, offset + q): number for (p, q), number in term.entries().items()}
        return joined

    return QuadraticTerm(
        apply,
        matrices=tuple(H for term in terms for H in term.matrices),
        vector=sp.block_diag([term.vector for term in terms], format="csr"),
        exact=all(term.exact for term in terms),
        data=tuple(array for term in terms for array in term.data),
        entries=entries if all(term.entries for term in terms) else None,
    )


def _congruence_entries(layout: Layout, factors: list[tuple[int, Array, dict[int, Fraction]]]) -> Entries:
    """The matrix of ΣHᵀXH. Each factor is the number of a block, its H, and what the doubles of that have rounded."""
    entries: dict[tuple[int, int], Number] = defaultdict(Fraction)
    for k, H, corrections in factors:
        offset = layout.offsets[k]
        nonzeros = [(p, corrections.get(offset + p, Fraction(H.flat[p]))) for p in np.flatnonzero(H).tolist()]
        if H.ndim == 1:
            for p, h in nonzeros:
                entries[offset + p, offset + p] += h * h
            continue
        n = len(H)
        for (p, left), (q, right) in product(nonzeros, repeat=2):
            # (HᵀXH)ᵢⱼ is the sum of Hₐᵢ·Xₐᵦ·Hᵦⱼ.
            a, i = divmod(p, n)
            b, j = divmod(q, n)
            entries[offset + i * n + j, offset + a * n + b] += left * right
    return entries


def _term(
    layout: Layout, apply: Callable[[Array], Array], nearby: Sequence[Array], exact: bool, data: tuple[Array, ...]
) -> QuadraticTerm:
    """Assemble a term whose nearby operator is X ↦ HXH on every block, with one H in `nearby` for each."""
    matrices = []
    squares = [np.empty(0)]
    for block, H in zip(layout.blocks, nearby, strict=True):
        if block.is_matrix:
            matrices.append(H if H.any() else None)
        else:
            squares.append(H**2)
    diagonal = np.concatenate(squares)
    count = len(diagonal)
    vector: Sparse = sp.csr_array((diagonal, (np.arange(count), np.arange(count))), shape=(count, count))
    return QuadraticTerm(apply, tuple(matrices), vector, exact, data)


def _estimated_H(X: Array, omega_X: Array, omega_of_identity: Array) -> Array:
    """An H for which X ↦ HXH resembles Ω on one block, from its values at a random X and at I.

    Ω(I) shows the shape of Ω but can miss its size, which the random point shows.
    """
    H = _square_root(omega_of_identity)
    size = abs(np.vdot(X, omega_X)) / np.vdot(X, X)
    size_of_H = np.mean(H.diagonal() if H.ndim == 2 else H) ** 2
    if size_of_H > _NEGLIGIBLE_IMAGE * size:
        return np.asarray(H * np.sqrt(size / size_of_H))
    return np.full(len(X), size**0.5)


def _ones(layout: Layout) -> Array:
    """The packed point with I in each matrix block, and 1 in every other entry."""
    x = layout.identity()
    x[layout.vectors] = 1.0
    return x


def _dense_copy(H: Any) -> Array:
    return np.array(H.toarray() if sp.issparse(H) else H)


def _is_semidefinite(H: Array) -> bool:
    """Whether H or −H, which give the same term, is symmetric positive semidefinite."""
    noise = SYMMETRY_TOLERANCE * np.abs(H).max()
    if np.abs(H - H.T).max() > noise:
        return False
    values = np.linalg.eigvalsh(H)
    return bool(values[0] >= -noise or values[-1] <= noise)


def _square_root(block: Array) -> Array:
    """The square root of the absolute value of a symmetric block."""
    if block.ndim == 1:
        return np.sqrt(np.abs(block))
    values, vectors = np.linalg.eigh(block)
    return np.asarray((vectors * np.sqrt(np.abs(values))) @ vectors.T)
