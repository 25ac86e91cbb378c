"""The product of cones, which is again a cone, and the choice of cones for a problem's blocks.

A packed vector holds the cones end to end, sorted by their `HessianForm`:

    [semidefinite blocks | second-order cones | nonnegative variables | free variables]
                         ↑ matrix_size                                ↑ conic_size    ↑ size
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import cast

import numpy as np

from framework.model.arrays import Array, Indices
from framework.model.layout import Cones, Layout
from framework.solver.cones.base import Cone, GroupCone, HessianForm, MatrixCone, MatrixScaling, Mean, Scaling
from framework.solver.cones.free import Free
from framework.solver.cones.nonnegative import Nonnegative
from framework.solver.cones.second_order import SecondOrder
from framework.solver.cones.semidefinite import Semidefinite, SemidefiniteScaling
from framework.solver.cones.stack import Stack

STACK_ORDER = 40  # above this, the work on one block outweighs the cost of calling LAPACK for it
_SINGLE_ORDER = 100  # below this, single precision saves next to nothing
_SAMPLED_ORDER = 100  # from this order on, `Scaling.sampled` may compute only the entries that the constraints read
_SAMPLED_SHARE = 0.015  # gathering entries one by one beats a product while they are at most this share


@dataclass(frozen=True)
class Product:
    """The product of these cones. It has the methods of a `Cone`, and says where each factor lies."""

    cones: tuple[Cone, ...]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each cone lies in a packed vector."""
        return _consecutive_spans(cone.size for cone in self.cones)

    @cached_property
    def eigenvalue_spans(self) -> list[slice]:
        """Where each cone lies in a vector of eigenvalues."""
        return _consecutive_spans(cone.order for cone in self.cones)

    @cached_property
    def size(self) -> int:
        """The number of packed entries."""
        return self.spans[-1].stop  # type: ignore[no-any-return]

    @cached_property
    def order(self) -> int:
        """The number of eigenvalues, which is n."""
        return sum(cone.order for cone in self.cones)

    @cached_property
    def matrix_cones(self) -> list[MatrixCone]:
        """The cones of matrices, which come first."""
        return [cast(MatrixCone, cone) for cone in self.cones if cone.hessian_form is HessianForm.CONGRUENCE]

    @cached_property
    def matrix_size(self) -> int:
        """The number of packed entries in the cones of matrices."""
        return sum(cone.size for cone in self.matrix_cones)

    @cached_property
    def conic_size(self) -> int:
        """The number of packed entries before the free variables, which come last."""
        return sum(cone.size for cone in self.cones if cone.hessian_form is not HessianForm.NOTHING)

    @property
    def is_polyhedral(self) -> bool:
        """Whether all variables are nonnegative or free."""
        return not self.matrix_size and not len(self.groups)

    @cached_property
    def groups(self) -> Indices:
        """For each entry of the cones of groups, the number of its group, counted over all those cones."""
        numbers = [np.empty(0, np.intp)]
        groups_before = 0
        for cone in self.cones:
            if cone.hessian_form is HessianForm.LOW_RANK:
                group_cone = cast(GroupCone, cone)
                numbers.append(groups_before + group_cone.groups)
                groups_before += group_cone.count
        return np.concatenate(numbers)

    @cached_property
    def group_cones(self) -> list[tuple[int, slice]]:
        """The number of each cone of groups, and where it lies among the variables outside the matrix blocks."""
        return self._vector_cones(HessianForm.LOW_RANK)

    @cached_property
    def diagonal_cones(self) -> list[tuple[int, slice]]:
        """The same as `group_cones`, for the cones whose scaling is diagonal."""
        return self._vector_cones(HessianForm.DIAGONAL)

    def _vector_cones(self, form: HessianForm) -> list[tuple[int, slice]]:
        return [
            (number, slice(span.start - self.matrix_size, span.stop - self.matrix_size))
            for number, span in enumerate(self.spans)
            if self.cones[number].hessian_form is form
        ]

    def scaling_of_matrices(self, parts: list[Scaling]) -> Scaling:
        """The scaling that has these parts on the cones of matrices, and leaves all other entries as they are."""
        if self._vectors_as_free.size:
            parts = [*parts, self._vectors_as_free]
        return self._with_free_vectors.join(parts)

    @cached_property
    def _vectors_as_free(self) -> Free:
        """All variables outside the matrix blocks as free ones, whose scaling is the identity."""
        return Free(self.size - self.matrix_size)

    @cached_property
    def _with_free_vectors(self) -> "Product":
        if not self._vectors_as_free.size:
            return Product(self.cones)
        return Product((*self.matrix_cones, self._vectors_as_free))

    def scale(self, x: Array, s: Array) -> Scaling | None:
        """The scaling at (x, s), or None unless both are strictly inside every cone."""
        if len(self.cones) == 1:
            return self.cones[0].scale(x, s)
        parts = []
        for cone, span in zip(self.cones, self.spans, strict=True):
            part = cone.scale(x[span], s[span])
            if part is None:
                return None
            parts.append(part)
        return self.join(parts)

    def spectral(self, v: Array) -> tuple[Array, Callable[[Array], Array]]:
        """See `Cone`."""
        eigenvalues = []
        composers = []
        for cone, span in zip(self.cones, self.spans, strict=True):
            cone_eigenvalues, composer = cone.spectral(v[span])
            eigenvalues.append(cone_eigenvalues)
            composers.append(composer)

        def compose(new_eigenvalues: Array) -> Array:
            by_cone = zip(composers, self.eigenvalue_spans, strict=True)
            return np.concatenate([composer(new_eigenvalues[span]) for composer, span in by_cone])

        return np.concatenate(eigenvalues), compose

    def entry_sizes(self, x: Array, mean: Mean) -> Array:
        """See `Cone`."""
        by_cone = zip(self.cones, self.spans, strict=True)
        return np.concatenate([cone.entry_sizes(x[span], mean) for cone, span in by_cone])

    def move_inside(self, v: Array, allowed: Array) -> bool:
        """See `Cone`. The last cones are the cheapest, so they are tried first."""
        last_first = zip(self.cones[::-1], self.spans[::-1], strict=True)
        return all(cone.move_inside(v[span], allowed[span]) for cone, span in last_first)

    def join(self, parts: list[Scaling]) -> Scaling:
        """The scaling made of one scaling for each cone."""
        if len(parts) == 1:
            return parts[0]
        if len(parts) == 2 and isinstance(parts[1], Free):
            return OneConeAndFreeScaling(parts[0].d, parts, self)
        return ProductScaling(np.concatenate([part.d for part in parts]), parts, self)


@dataclass(frozen=True)
class ProductScaling:
    """The `Scaling` of a product. `parts` holds that of each of its cones, and `d` their eigenvalues, end to end."""

    d: Array
    parts: list[Scaling]
    cone: Product

    def _parts_and_spans(self) -> Iterator[tuple[Scaling, slice]]:
        return zip(self.parts, self.cone.spans, strict=True)

    def diagonal(self, values: Array) -> Array:
        """See `Scaling`."""
        by_cone = zip(self.parts, self.cone.eigenvalue_spans, strict=True)
        return np.concatenate([part.diagonal(values[span]) for part, span in by_cone])

    def primal(self, z: Array) -> Array:
        """See `Scaling`."""
        return np.concatenate([part.primal(z[span]) for part, span in self._parts_and_spans()])

    def sampled(self, z: Array) -> Array:
        """See `Scaling`."""
        return np.concatenate([part.sampled(z[span]) for part, span in self._parts_and_spans()])

    def dual(self, s: Array) -> Array:
        """See `Scaling`."""
        return np.concatenate([part.dual(s[..., span]) for part, span in self._parts_and_spans()], axis=-1)

    def boundary(self, z: Array) -> float:
        """The least `boundary` of any cone. A block that Cholesky shows to allow the least so far is skipped."""
        least = math.inf
        for part, span in self._parts_and_spans():
            if isinstance(part, SemidefiniteScaling) and part.surely_reaches(z[span], least):
                continue
            least = min(part.boundary(z[span]), least)
        return least

    def spectrum(self, z: Array, w: Array, alpha: float) -> Array | None:
        """See `Scaling`."""
        spectra = []
        for part, span in self._parts_and_spans():
            d = part.spectrum(z[span], w[span], alpha)
            if d is None:
                return None
            spectra.append(d)
        return np.concatenate(spectra)

    def second_order(self, z: Array, w: Array) -> Array:
        """See `Scaling`."""
        return np.concatenate([part.second_order(z[span], w[span]) for part, span in self._parts_and_spans()])


class OneConeAndFreeScaling(ProductScaling):
    """One cone and free variables, as in most linear and quadratic programs. Those add only zeros, so need no loop."""

    def diagonal(self, values: Array) -> Array:
        return self._padded(self.parts[0].diagonal(values))

    def boundary(self, z: Array) -> float:
        return self.parts[0].boundary(z[self.cone.spans[0]])

    def second_order(self, z: Array, w: Array) -> Array:
        span = self.cone.spans[0]
        return self._padded(self.parts[0].second_order(z[span], w[span]))

    def _padded(self, conic_part: Array) -> Array:
        out = np.zeros(self.cone.size)
        out[: len(conic_part)] = conic_part
        return out


def parts_of(scaling: Scaling) -> list[Scaling]:
    """The scaling of each cone of a product."""
    return scaling.parts if isinstance(scaling, ProductScaling) else [scaling]


def matrix_scalings(cone: Product, scaling: Scaling) -> list[MatrixScaling]:
    """The scaling of each cone of matrices."""
    return cast(list[MatrixScaling], parts_of(scaling)[: len(cone.matrix_cones)])


def cones_for(layout: Layout, read: Indices, single: bool = False) -> Product:
    """The cones for a problem's blocks, which come sorted. Small semidefinite blocks of one order become one `Stack`.

    `read` has the packed positions at which any constraint has an entry, in rising order. With `single`, large blocks
    may use single precision where it touches neither feasibility nor the reported errors.
    """
    cones: list[Cone] = []
    start = 0
    for block, equal_blocks in groupby(layout.blocks):
        count = len(list(equal_blocks))
        n = block.order
        if isinstance(block, Cones):
            cones += [SecondOrder(block.count, n)] * count
        elif not block.is_matrix:
            cones.append(Free(count * n) if block.kind == "free" else Nonnegative(count * n))
        elif count > 1 and n <= STACK_ORDER:
            cones.append(Stack(count, n))
        else:
            for offset in range(start, start + count * n * n, n * n):
                cones.append(Semidefinite(n, _sampled_entries(read, offset, n), single and n >= _SINGLE_ORDER))
        start += count * block.size
    return Product(tuple(cones))


def _sampled_entries(read: Indices, offset: int, n: int) -> tuple[Indices, Indices] | None:
    """The rows and columns that are read in the lower triangle of the block at `offset`, or None unless few are."""
    low, high = np.searchsorted(read, [offset, offset + n * n])
    rows, columns = np.divmod(read[low:high] - offset, n)
    is_lower = rows >= columns
    if n >= _SAMPLED_ORDER and is_lower.sum() <= _SAMPLED_SHARE * n * n:
        return rows[is_lower], columns[is_lower]
    return None


def _consecutive_spans(lengths: Iterable[int]) -> list[slice]:
    return [slice(start, end) for start, end in pairwise([0, *accumulate(lengths)])]
