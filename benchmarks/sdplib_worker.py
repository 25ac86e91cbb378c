"""One timed solve by a Python solver: `python -m benchmarks.sdplib_worker SOLVER FILE THREADS PATIENCE`.

It leaves answer.npz in the working directory, with X and S packed and the dual as ΣyᵢAᵢ + S = C. SIGALRM ends
a solve that takes more than PATIENCE seconds; 0 sets no limit.
"""

import gc
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from benchmarks.harness import own_peak_mb


@contextmanager
def measuring(import_mb: float, patience: float) -> Iterator[dict[str, float]]:
    """The time and the memory of the block, filled in at its end."""
    measured = {"import_mb": import_mb}
    signal.setitimer(signal.ITIMER_REAL, patience)  # with no handler it ends the process, even inside compiled code
    began = time.perf_counter()
    try:
        yield measured
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    measured.update(seconds=time.perf_counter() - began, peak_mb=own_peak_mb())


def kernelpath(file: str, threads: int, patience: float) -> dict[str, Any]:
    import framework as fw

    with measuring(own_peak_mb(), patience) as measured:
        result = fw.solve(fw.read(file), threads=threads)
        matrices = result.X, result.S  # a result may put off forming them until they are read
    x, s = (np.concatenate([block.ravel() for block in blocks]) for blocks in matrices)
    return {**measured, "claim": str(result.status), "iterations": result.newton_steps, "x": x, "y": result.y, "s": s}


def clarabel(file: str, threads: int, patience: float) -> dict[str, Any]:
    """Clarabel decomposes a sparse slack, so it gets the dual, max bᵀy with C − ΣyᵢAᵢ ⪰ 0, and its multiplier is X."""
    import scipy.sparse as sp

    from framework.formats import read
    from framework.model.extras import require

    peer = require("clarabel", "bench")
    peer.force_load_blas_lapack()
    settings = peer.DefaultSettings()
    settings.verbose, settings.max_threads = False, threads
    with measuring(own_peak_mb(), patience) as measured:
        problem = read(file)
        layout = problem.layout
        # Its upper triangle by columns is our lower one by rows.
        kept = [
            np.flatnonzero(np.tri(block.order, dtype=bool) if block.is_matrix else np.ones(block.order))
            for block in layout.blocks
        ]
        lower = np.concatenate([offset + each for offset, each in zip(layout.offsets, kept, strict=False)])
        upper = layout.transposed(lower)
        scale = np.where(lower == upper, 1.0, np.sqrt(2))
        A = sp.csc_matrix(problem.constraints[:, lower].T)
        A.data *= scale[A.indices]
        cones = [
            (peer.PSDTriangleConeT if block.is_matrix else peer.NonnegativeConeT)(block.order)
            for block in layout.blocks
        ]
        P = sp.csc_matrix((problem.m, problem.m))
        found = peer.DefaultSolver(P, -problem.b, A, scale * problem.cost[lower], cones, settings).solve()
    packed = np.zeros((2, layout.size))
    packed[:, lower] = packed[:, upper] = np.array([found.z, found.s]) / scale
    point = {"x": packed[0], "y": found.x, "s": packed[1]}
    return {**measured, "claim": str(found.status), "iterations": found.iterations, **point}


def qics(file: str, threads: int, patience: float) -> dict[str, Any]:
    import qics

    import_mb = own_peak_mb()
    # One iteration on the same file has numba compile or load just the functions that the solve will call.
    qics.Solver(qics.io.read_sdpa(file), max_iter=1, verbose=0).solve()
    gc.collect()
    with measuring(import_mb, patience) as measured:
        info = qics.Solver(qics.io.read_sdpa(file), verbose=0).solve()
    point = {"x": info["x_opt"].ravel(), "y": -info["y_opt"].ravel(), "s": info["z_opt"].vec.ravel()}
    return {**measured, "claim": info["sol_status"], "iterations": info["num_iter"], **point}


if __name__ == "__main__":
    solver, path, count, seconds = sys.argv[1:]
    solve = {"kernelpath": kernelpath, "clarabel": clarabel, "qics": qics}[solver]
    np.savez("answer.npz", **solve(path, int(count), float(seconds)))
