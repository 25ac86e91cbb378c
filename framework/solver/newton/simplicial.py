"""LDLᵀ of a sparse matrix column by column, through QDLDL. It suits a factor with little fill."""

from typing import Any

import numpy as np

from framework.model.arrays import Indices, Sparse
from framework.solver.newton.base import SingularSystemError, Solve


class Simplicial:
    """Factorises matrices of one pattern, each given as its upper triangle in CSC form."""

    def __init__(self) -> None:
        self._qdldl: Any = None

    def factorise(self, upper: Sparse) -> Solve:
        """Factorise the matrix, overwriting the last factors.

        A zero pivot raises SingularSystemError only the first time. Later QDLDL stops in silence, so the caller must
        check a solve.
        """
        if self._qdldl is None:
            import qdldl

            try:
                self._qdldl = qdldl.Solver(upper, upper=True)
            except RuntimeError:
                raise SingularSystemError from None
        else:
            self._qdldl.update(upper, upper=True)
        return self._qdldl.solve  # type: ignore[no-any-return]

    def counts(self) -> Indices:
        """The number of entries below the diagonal in each column of the last factor L."""
        L = self._qdldl.factors()[0]
        return np.asarray(np.diff(L.indptr), np.intp)
