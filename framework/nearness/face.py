"""The face of the cone to which fixed entries confine a matrix.

Let a principal submatrix of Z ⪰ 0 be fully fixed, and have the null vector v. Padded with zeros, v has vᵀZv = 0, and so
Zv = 0. No strictly feasible Z exists then, and an interior-point method would lose half its digits. So Z is written as

    Z = VYVᵀ,    Y ⪰ 0,

where the columns of V span the vectors that are orthogonal to every such v. A correlation fixed at ±1 is an example.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.model.errors import InputError
from framework.nearness.inputs import InputMatrix

NO_VALID_MATRIX = "The fixed entries are infeasible: no valid correlation matrix has them"
_ZERO_EIGENVALUE = 2e-15  # times the order of a submatrix: an eigenvalue that rounding explains
_LEAST_PIVOT = 1e-8  # a null vector with a smaller pivot in the QR factorisation depends on the others
_INTEGER_TOLERANCE = 1e-12  # a coefficient this near to a whole number is one, as for a correlation of ±1


def face_basis(data: InputMatrix, target: Array, fixed: Mask, min_eigenvalue: float) -> Sparse | None:
    """The n × k matrix V of the face that the fully fixed submatrices allow, or None if no singular one is found.

    `target` is the input with the diagonal 1 − min_eigenvalue. `data` and `min_eigenvalue` serve the messages of the
    InputError that is raised if such a submatrix has a negative eigenvalue, or the null vectors leave only Z = 0.
    """
    null_vectors = _null_vectors(data, target, fixed, min_eigenvalue)
    if not null_vectors:
        return None

    # With the null vectors as the rows of N, pivoted QR gives N[:, order] = Q·[R₁ R₂] with R₁ triangular.
    R, order = scipy.linalg.qr(np.array(null_vectors), mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(R.diagonal()) > _LEAST_PIVOT))
    if rank == data.n:
        raise InputError(f"{NO_VALID_MATRIX}. Its perfect correlations contradict each other.")

    # Then V[order] = [−R₁⁻¹R₂; I] has NV = 0. Unlike an orthonormal basis, it is sparse.
    R1 = R[:rank, :rank]
    R2 = R[:rank, rank:]
    V = np.empty((data.n, data.n - rank))
    V[order] = np.vstack([-scipy.linalg.solve_triangular(R1, R2), np.eye(data.n - rank)])
    is_integer = np.abs(V - V.round()) < _INTEGER_TOLERANCE
    return sp.csr_array(np.where(is_integer, V.round(), V))


def _null_vectors(data: InputMatrix, target: Array, fixed: Mask, min_eigenvalue: float) -> list[Array]:
    """The null vectors of the fully fixed submatrices, each padded with zeros to length n."""
    null_vectors = []
    for clique in _cliques(fixed):
        values, vectors = np.linalg.eigh(target[np.ix_(clique, clique)])
        tolerance = _ZERO_EIGENVALUE * len(clique)
        if values[0] < -tolerance:
            bound = f"below min_eigenvalue = {min_eigenvalue:g}" if min_eigenvalue else "below 0"
            raise InputError(
                f"{NO_VALID_MATRIX}. Those among {data.names(clique)} alone have the eigenvalue "
                f"{values[0] + min_eigenvalue:.6g}, which is {bound}. Free or correct one of them."
            )
        for vector in vectors.T[values <= tolerance]:
            padded = np.zeros(data.n)
            padded[clique] = vector
            null_vectors.append(padded)
    return null_vectors


def _cliques(fixed: Mask) -> Iterator[Indices]:
    """Maximal sets of variables with all their entries fixed, chosen greedily until each fixed entry is in one."""
    edges = fixed & ~np.eye(len(fixed), dtype=bool)
    uncovered = edges.copy()
    for i in range(len(fixed)):
        while uncovered[i].any():
            # Begin with an edge (i, j) that is in no clique yet. The candidates are joined to every member.
            members = [i]
            candidates = edges[i].copy()
            j = int(uncovered[i].argmax())
            while candidates[j]:
                members.append(j)
                candidates &= edges[j]
                j = int(candidates.argmax())  # the first candidate, if any is left
            uncovered[np.ix_(members, members)] = False
            yield np.sort(members)
